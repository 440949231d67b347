"""Tries a `[network]` table on a file's first slots, and adds what it needs in order to run."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from channel_server.files.formats.summary import summarise
from channel_server.files.keys import FileNetwork
from channel_server.files.network import Opened, source_of
from channel_server.files.signs.sign import Sign
from channel_server.files.source import Source
from channel_server.layout import Layout
from channel_server.scenario import Scenario
from channel_server.sizes import check_size
from schemas import limits
from schemas.errors import InputError
from schemas.explain import explain

Table = dict[str, Any]

_CELL = re.compile(r"cell|serv|assoc|(bs|ap|station)_?(id|index|idx|of)", re.IGNORECASE)


@dataclass(frozen=True)
class Offer:
    network: Table
    """Runs as it is."""
    subject: str
    """The array or arrays that it reads."""
    reading: str
    assumed: list[str]
    """The keys whose values the file cannot tell: they only stand in for the user's own."""
    warnings: list[str]
    is_overloaded: bool
    """Whether it has more users than antennas, which few studies do."""


def tried(table: Table, subject: str) -> tuple[Offer, list[Sign]]:
    """Add to a table what it needs to run, and read its first slots. Raise an `InputError` if it cannot run."""
    table = {"kind": "file"} | table
    source = source_of(_checked(table))
    for variable in source.variables:
        if flaw := summarise(variable).flaw(source.keys.unit == "db" or source.keys.gain_unit == "db"):
            raise InputError(f"{table['path']}: {flaw}")
    assumed: Table = {}
    users, antennas = source.size("user"), sum(source.antennas)
    is_too_large = users > limits.CLUSTER_USERS or 16 * users * antennas * source.size("band") > limits.MESSAGE_BYTES
    if is_too_large and "users" not in table:
        assumed["users"] = min(antennas, users, 16)
    stand_ins = {key: 0 for key in ("power_dbm", "noise_dbm") if key not in table and key not in source.catalogue.first}
    cell, opened = _with_cells(table | assumed | stand_ins, source)

    usual = _stand_ins(float(np.median(opened.drop(0).survey.gains.max(axis=0))))
    assumed |= {key: usual[key] for key in stand_ins}
    table |= cell | assumed
    opened, scenario = _opened(table)
    check_size(scenario, layout := opened.layout(0))
    found = list(opened.signs())
    warnings = [sign.text for sign in found]
    return Offer(table, subject, _in_words(opened, layout), list(assumed), warnings, layout.users > antennas), found


def _stand_ins(gain: float) -> dict[str, int]:
    """Channels with the path gain in them get a station's power and thermal noise, and others an SNR near 10 dB."""
    if gain < 1e-4:
        return {"power_dbm": 30, "noise_dbm": -94}
    return {"power_dbm": 10, "noise_dbm": min(round(10 * np.log10(gain)), 200) if 1e4 < gain < np.inf else 0}


def _checked(table: Table) -> FileNetwork:
    try:
        return FileNetwork.model_validate(table)
    except ValidationError as error:
        raise InputError(explain(error, FileNetwork)) from None


def _opened(table: Table) -> tuple[Opened, Scenario]:
    network = _checked(table)
    scenario = Scenario(network=network)
    return Opened(network, scenario.sampling, glance=True), scenario


def _with_cells(table: Table, source: Source) -> tuple[Table, Opened]:
    """Take the cells from the axes or a variable where those give them, and otherwise by the strongest station."""
    choices: list[Table] = [{}]
    if "cell" not in table and not source.tensor.has("cell"):
        named = [name for name, v in source.catalogue.first.items() if _CELL.search(name) and v.is_numeric]
        choices += [*({"cell": name} for name in named[:5]), {"cell": "strongest"}]
    for choice in choices[:-1]:
        opened, _ = _opened(table | choice)
        try:
            opened.layout(0)
        except InputError:
            continue
        return choice, opened
    return choices[-1], _opened(table | choices[-1])[0]


def _in_words(opened: Opened, layout: Layout) -> str:
    source = opened.source
    parts = [layout.describe(), f"{opened.slots} slot{'s' * (opened.slots > 1)}"]
    if opened.drops > 1:
        parts[-1] += f" in each of {opened.drops} drops"
    if source.tensor.paths > 1:
        parts.append(f"the sum of {source.tensor.paths} paths")
    if source.size("user_antenna") > layout.user_antennas:
        parts.append(f"on one of a user's {source.size('user_antenna')} antennas")
    return ", ".join(parts)
