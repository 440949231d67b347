"""Every metric by its key, and readable names for scenario keys."""

import re

from channel_server.scenario import Scenario
from orchestrator.metrics.comparisons import Comparison
from orchestrator.metrics.metric import Metric, declared_on
from orchestrator.metrics.summary import SCHEME_METRICS, WITH_RATIO
from schemas.errors import InputError, suggest


def _ratio_of(metric: Metric) -> Metric:
    key = metric.ratio_key
    return Metric(f"{metric.short_name or metric.name} over the baseline's", digits=3, key=key, interval=f"{key}_ci95")


METRICS = (
    SCHEME_METRICS
    | declared_on(Comparison)
    | {SCHEME_METRICS[key].ratio_key: _ratio_of(SCHEME_METRICS[key]) for key in WITH_RATIO}
)


_KEY_LABELS = {
    "csit": "CSIT",
    "csit_delay_slots": "Age of the CSIT (slots)",
    "slots": "Slots per drop",
    "slot_ms": "Slot length (ms)",
    "warmup_slots": "Warm-up (slots)",
    "fairness_window": "Fairness window (slots)",
    "mcs_table": "MCS table",
    "carrier.bands": "Subbands",
    "carrier.band_mhz": "Subband width (MHz)",
    "rates": "Rate model",
    "network.kind": "Channel model",
    "network.model": "3GPP scenario",
    "network.rings": "Rings of sites",
    "network.user_antennas": "Antennas per user",
    "network.indoor_share": "Share of users indoors",
    "network.high_loss_share": "Share of high-loss buildings",
    "network.path": "Channel file",
    "network.snr_db": "SNR (dB)",
    "network.antennas": "Antennas per station",
    "network.users": "Users per cell",
    "network.streams": "Streams per user",
    "network.macro.antennas": "Antennas per macro",
    "network.macro.users": "Users per macro",
    "network.pico.antennas": "Antennas per pico",
    "network.pico.users": "Users per pico",
    "network.pico.count": "Picos per hexagon",
    "backhaul.capacity_bits": "Backhaul capacity (bits/slot)",
    "pilots.tau_u": "Uplink pilots (symbols)",
    "pilots.tau_d": "Downlink pilots (symbols)",
    "pilots.tau_c": "Coherence block (symbols)",
    "pilots.power_dbm": "Pilot power (dBm)",
    "pilots.period": "Sounding period (slots)",
    "pilots.history": "Soundings used for prediction",
    "pilots.reuse": "Pilot reuse factor",
    "traffic.files_per_s": "Files per user per second",
    "traffic.file_bytes": "File size (bytes)",
    "reports.symbols": "Symbols per report",
    "reports.loss": "Report loss probability",
    "reports.delay_slots": "Report delay (slots)",
    "backhaul.loss": "Backhaul loss probability",
    "deadline.on_miss": "Action on a missed deadline",
    "deadline.strict": "Strict deadline",
    "deadline.silence_s": "Silence before a station is down (s)",
    "keep_precoders": "Slots per stored precoder",
    "deadline.seconds": "Deadline (s)",
    "faults.injected": "Faults that were injected",
    "faults.probability": "Fault probability per slot",
    "faults.slot": "First slot of the fault",
    "faults.slots": "Length of the fault (slots)",
    "faults.seconds": "Delay of the fault (s)",
}
_UNITS = {"db": "dB", "dbm": "dBm", "kmh": "km/h", "mhz": "MHz", "deg": "degrees"}
_UNITS |= {unit: unit for unit in ("m", "s", "ms", "ns", "bits", "bytes", "slots")}


def metric(key: str) -> Metric:
    if key not in METRICS:
        raise InputError(f"there is no metric '{key}'. {suggest(key, METRICS)}")
    return METRICS[key]


def key_label(key: str) -> str:
    """Return a scenario key in words, with the unit that the key's name ends in."""
    if key in _KEY_LABELS:
        return _KEY_LABELS[key]
    if one_fault := re.fullmatch(r"faults\.(\d+)\.(\w+)", key):
        return f"{key_label(f'faults.{one_fault[2]}')}, fault {one_fault[1]}"
    stem, _, last = key.rpartition("_")
    unit = _UNITS.get(last) if stem else None
    words = (stem if unit else key).removeprefix("network.").replace(".", " ").replace("_", " ")
    if key.partition(".")[0] in Scenario.model_fields:  # and not a scheme's name
        words = words[:1].upper() + words[1:]
    return f"{words} ({unit})" if unit else words
