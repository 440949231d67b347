"""What shaped a run's figures, in words, and which of two runs' settings give them other channels."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from pydantic import BaseModel

from channel_server.files.keys import FileNetwork
from channel_server.networks.iid import IidNetwork
from channel_server.resolve import pre_log
from channel_server.scenario import Scenario

_SAID_OTHERWISE = (
    "version", "name", "drops", "slots", "warmup_slots", "schemes", "csit", "speed_kmh", "fairness", "pilots",
    "backhaul", "faults", "sweep", "traits", "network.kind", "network.snr_db", "network.path", "network.cell",
    "network.cell_base", "network.user_antenna", "network.draws", "csit_delay_slots", "solver.step",
)  # fmt: skip
_LONGEST_VALUE = 60
_DRAW_CHANNELS = ("seed", "speed_kmh", "carrier", "network")
_LEAVE_CHANNELS = ("snr_db", "power_dbm", "noise_dbm", "clusters", "covariance", "noise_figure_db", "draws")


def conditions(scenario: Scenario) -> list[str]:
    """Return a phrase for each thing that the figures depend on, ending with every other key off its default."""
    others = [
        f"{key} = {text if len(text := _as_text(value)) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + '…'}"
        for key, value in _off_default(scenario)
        if not _under(key, _SAID_OTHERWISE)
    ]
    return [*_radio(scenario), *_backhaul(scenario), *_faults(scenario), *others]


def other_channels(a: Scenario, b: Scenario, a_files: Mapping[str, str], b_files: Mapping[str, str]) -> list[str]:
    """Return the keys by which two scenarios' channels differ. Powers and noise leave the channels as they are."""

    def drawing(scenario: Scenario, digests: Mapping[str, str]) -> dict[str, Any]:
        contents = [digests.get(str(path), path) for path in scenario.network.files()]
        keys = {
            key: contents or value if key == "network.path" else value
            for key, value in _flat(scenario.model_dump())
            if _under(key, _DRAW_CHANNELS) and not key.endswith(_LEAVE_CHANNELS)
        }
        return keys | ({} if scenario.speed_kmh is None else {"slot_ms": scenario.slot_ms})

    if a.network.kind != b.network.kind:
        return ["network.kind"]
    first, second = drawing(a, a_files), drawing(b, b_files)
    return [key for key in first if key in second and first[key] != second[key]]


def _radio(scenario: Scenario) -> Iterator[str]:
    network, pilots = scenario.network, scenario.pilots
    if isinstance(network, IidNetwork):
        yield f"SNR {network.snr_db:g} dB"
    if scenario.csit == "mmse":
        yield f"CSIT estimated from {pilots.tau_u} pilots at {pilots.power_dbm:g} dBm"
    else:
        yield "perfect CSIT"
    if scenario.csit_delay_slots:
        yield f"the CSIT {_count(scenario.csit_delay_slots, 'slot')} old"
    if pre_log(pilots) < 1:
        yield f"pre-log {pre_log(pilots):.3g}"
    if isinstance(network, FileNetwork):
        yield f"channels from {PurePath(network.path).name}"
        if network.takes_one_user_antenna:
            yield f"each user receives on its antenna {network.user_antenna} alone, and any others are dropped"
    else:
        yield "independent slots" if scenario.speed_kmh is None else f"users at {scenario.speed_kmh:g} km/h"
    if scenario.fairness != "none":
        yield f"{scenario.fairness} fairness"


def _backhaul(scenario: Scenario) -> Iterator[str]:
    backhaul = scenario.backhaul
    flaws = []
    if backhaul.delay_slots:
        flaws.append(f"{_count(backhaul.delay_slots, 'slot')} late")
    if backhaul.capacity_bits is not None:
        flaws.append(f"{backhaul.capacity_bits:,} bits a slot")
    if backhaul.loss:
        flaws.append(f"{100 * backhaul.loss:g}% lost")
    if flaws:
        yield f"backhaul {', '.join(flaws)}"
    elif any(scenario.traits_of(name).cooperative for name in scenario.labels):
        yield "ideal backhaul"


def _faults(scenario: Scenario) -> Iterator[str]:
    if kinds := Counter(fault.kind for fault in scenario.faults):
        yield "faults: " + ", ".join(kind if count == 1 else f"{count} of {kind}" for kind, count in kinds.items())


def _off_default(table: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if isinstance(value, BaseModel):
            yield from _off_default(value, f"{prefix}{name}.")
        elif value != field.default and not (isinstance(value, list) and value and isinstance(value[0], BaseModel)):
            yield prefix + name, value


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _under(key: str, tables: tuple[str, ...]) -> bool:
    return any(key == table or key.startswith(f"{table}.") for table in tables)


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_text, value))}]"
    return f"{value:g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
