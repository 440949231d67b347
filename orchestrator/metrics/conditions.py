"""The conditions of a run, as short phrases for the line above its table."""

from collections import Counter
from collections.abc import Iterator
from pathlib import PurePath

from channel_server.files.keys import FileNetwork
from channel_server.networks.iid import IidNetwork
from channel_server.resolve import pre_log
from channel_server.scenario import Scenario
from orchestrator.metrics.settings import is_under, settings_of, value_text

_HAVE_OWN_PHRASE = (
    "version", "name", "drops", "slots", "warmup_slots", "schemes", "csit", "speed_kmh", "fairness",
    "pilots.tau_u", "pilots.tau_d", "pilots.tau_c", "pilots.power_dbm", "pilots.period", "pilots.history",
    "backhaul", "faults", "sweep", "traits", "network.kind", "network.snr_db", "network.path", "network.cell",
    "network.cell_base", "network.user_antenna", "network.draws", "csit_delay_slots", "solver.step",
    "traffic", "carrier",
)  # fmt: skip


def conditions(scenario: Scenario) -> list[str]:
    """Return a phrase for each condition that the metrics depend on, and then every other key off its default."""
    others = [
        f"{setting.key} = {value_text(setting.value)}"
        for setting in settings_of(scenario)
        if not (setting.is_default or setting.is_list_of_tables or is_under(setting.key, _HAVE_OWN_PHRASE))
    ]
    return [*_radio(scenario), *_backhaul(scenario), *_faults(scenario), *others]


def _radio(scenario: Scenario) -> Iterator[str]:
    network, pilots = scenario.network, scenario.pilots
    if isinstance(network, IidNetwork):
        yield f"SNR {network.snr_db:g} dB"
    bands, width = scenario.carrier.bands or 1, scenario.carrier.band_mhz
    if bands > 1:
        yield f"{bands} subbands" + (f" of {width:g} MHz" if width else "")
    elif width:
        yield f"bandwidth {width:g} MHz"
    if scenario.csit == "mmse":
        yield f"CSIT estimated from {pilots.tau_u} pilots at {pilots.power_dbm:g} dBm"
    else:
        yield "perfect CSIT"
    if scenario.csit_delay_slots:
        yield f"CSIT {_count(scenario.csit_delay_slots, 'slot')} old"
    if pilots.period > 1:
        yield f"a sounding every {pilots.period} slots"
    if pilots.history > 1:
        yield f"prediction from {pilots.history} soundings"
    if pre_log(pilots) < 1:
        yield f"pre-log {pre_log(pilots):.3g}"
    if isinstance(network, FileNetwork):
        yield f"channels from {PurePath(network.path).name}"
        if network.takes_one_user_antenna:
            yield f"each user receives only on its antenna {network.user_antenna}"
    else:
        yield "independent slots" if scenario.speed_kmh is None else f"users at {scenario.speed_kmh:g} km/h"
    if scenario.fairness != "none":
        yield f"{scenario.fairness} fairness"
    if (files_per_s := scenario.traffic.files_per_s) is not None:
        size = scenario.traffic.file_bytes
        yield f"{files_per_s:g} files/s of {size / 1000:g} kB for each user ({8e-6 * size * files_per_s:.3g} Mbit/s)"


def _backhaul(scenario: Scenario) -> Iterator[str]:
    backhaul = scenario.backhaul
    impairments = []
    if backhaul.delay_slots:
        impairments.append(f"{_count(backhaul.delay_slots, 'slot')} late")
    if backhaul.capacity_bits is not None:
        impairments.append(f"{backhaul.capacity_bits:,} bits per slot")
    if backhaul.loss:
        impairments.append(f"{100 * backhaul.loss:g}% lost")
    if impairments:
        yield f"backhaul {', '.join(impairments)}"
    elif any(scenario.traits_of(name).cooperative for name in scenario.labels):
        yield "ideal backhaul"


def _faults(scenario: Scenario) -> Iterator[str]:
    if kinds := Counter(fault.kind for fault in scenario.faults):
        yield "faults: " + ", ".join(kind if count == 1 else f"{count} of {kind}" for kind, count in kinds.items())


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
