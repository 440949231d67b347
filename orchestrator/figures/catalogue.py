"""The one table of figures, and readable names for them and for scenario keys."""

from typing import NamedTuple

from channel_server.scenario import Scenario
from schemas.errors import InputError, suggest

_SE = "bit/s/Hz"


class Figure(NamedTuple):
    key: str
    """Its name in JSON, CSV and frames."""
    name: str
    unit: str = ""
    interval: str | None = None
    """The key of the half-width of its 95% interval."""
    percent: bool = False
    """Whether it is kept as a fraction and shown as a percentage."""
    digits: int = 2

    @property
    def label(self) -> str:
        unit = "%" if self.percent else self.unit
        return f"{self.name} ({unit})" if unit else self.name

    def text(self, value: float | None, half_width: float | None = None) -> str:
        if value is None:
            return "-"
        numbers = (value, half_width) if half_width and half_width > 1e-9 else (value,)  # none against itself
        scale, sign = (100, "%") if self.percent else (1, "")
        return " ± ".join(f"{scale * number:z,.{self.digits}f}" for number in numbers) + sign


def _share(key: str, name: str, digits: int) -> Figure:
    return Figure(key, name, interval=f"{key}_ci95", percent=True, digits=digits)


FIGURES = {
    figure.key: figure
    for figure in (
        Figure("sum_se", "Sum spectral efficiency", _SE, "ci95"),
        Figure("difference", "Sum SE minus the baseline's", _SE, "difference_ci95"),
        Figure("ratio", "Sum SE over the baseline's", "", "ratio_ci95", digits=3),
        _share("share_of_coop", "Share of cooperation's rate", 1),
        _share("share_of_gain", "Share of cooperation's gain", 0),
        _share("share_of_network", "Share of network-wide cooperation's rate", 1),
        Figure("user_se_p5", "5th-percentile user rate", _SE, digits=3),
        Figure("user_p5_ratio", "5th percentile over the baseline's", "", "user_p5_ratio_ci95"),
        Figure("user_se_geomean", "Geometric mean of user rates", _SE, digits=3),
        Figure("jain", "Jain's index", digits=3),
        Figure("served", "Users served", percent=True, digits=0),
        Figure("sum_mbps", "Network throughput", "Mbit/s", "sum_mbps_ci95", digits=1),
        Figure("cell_mbps", "Cell throughput", "Mbit/s", "cell_mbps_ci95", digits=1),
        Figure("user_mbps_p5", "5th-percentile user throughput", "Mbit/s"),
        Figure("block_errors", "Block errors", percent=True, digits=1),
        Figure("mcs", "Mean MCS", digits=1),
        Figure("backhaul_bytes_per_slot", "Backhaul", "bytes a slot", digits=0),
        Figure("report_bits_per_slot", "Reports over the air", "bits a slot", digits=0),
        Figure("iterations", "Iterations a solve", digits=1),
        Figure("unconverged", "Solves stopped at the limit", digits=0),
        Figure("local_maxima", "Solutions that are local maxima", percent=True, digits=1),
    )
}

_KEYS = {
    "csit": "CSIT",
    "csit_delay_slots": "Age of the CSIT (slots)",
    "slots": "Slots a drop",
    "slot_ms": "Slot length (ms)",
    "warmup_slots": "Warm-up (slots)",
    "fairness_window": "Fairness window (slots)",
    "network.snr_db": "SNR (dB)",
    "network.antennas": "Antennas a station",
    "network.users": "Users a cell",
    "network.macro.antennas": "Antennas of a macro",
    "network.macro.users": "Users of a macro",
    "network.pico.antennas": "Antennas of a pico",
    "network.pico.users": "Users of a pico",
    "network.pico.count": "Picos a hexagon",
    "backhaul.capacity_bits": "Backhaul capacity (bits a slot)",
    "pilots.tau_u": "Uplink pilots (symbols)",
    "pilots.tau_d": "Downlink pilots (symbols)",
    "pilots.tau_c": "Coherence block (symbols)",
    "pilots.power_dbm": "Pilot power (dBm)",
    "deadline.seconds": "Deadline (s)",
}
_UNITS = {"db": "dB", "dbm": "dBm", "kmh": "km/h", "mhz": "MHz", "deg": "degrees"}
_UNITS |= {unit: unit for unit in ("m", "s", "ms", "ns", "bits", "slots")}


def figure(key: str) -> Figure:
    if key not in FIGURES:
        raise InputError(f"no figure '{key}'. {suggest(key, FIGURES)}")
    return FIGURES[key]


def key_label(key: str) -> str:
    """Return a scenario key in words, with the unit that its name ends in."""
    if key in _KEYS:
        return _KEYS[key]
    stem, _, last = key.rpartition("_")
    unit = _UNITS.get(last) if stem else None
    words = (stem if unit else key).removeprefix("network.").replace(".", " ").replace("_", " ")
    if key.partition(".")[0] in Scenario.model_fields:  # and not a scheme's name
        words = words[:1].upper() + words[1:]
    return f"{words} ({unit})" if unit else words
