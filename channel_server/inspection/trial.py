"""Tries a `[network]` table on a file's first slots, and says what network it gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from channel_server.files.keys import FileNetwork
from channel_server.files.network import OpenFile, source_of
from channel_server.files.source import Source
from channel_server.inspection.summary import summarise
from channel_server.layout import describe_sizes
from channel_server.plausibility import serving_snr_db
from channel_server.scenario import Scenario
from channel_server.sizes import check_size
from schemas import limits
from schemas.errors import InputError
from schemas.explain import explain

Table = dict[str, Any]


@dataclass(frozen=True)
class Offer:
    """A `[network]` table that has been tried on a channel file without an error."""

    network: Table
    """The whole `[network]` table."""
    subject: str
    """The array or arrays that are read."""
    reading: str
    """The stations, antennas, users and slots that result, with the SNR range if the powers are known."""
    assumed: list[str]
    """The keys that the file does not give. Their values are examples, which the user must replace."""
    warnings: list[str]
    is_overloaded: bool
    """Whether there are more users than antennas."""


def open_source(table: Table) -> Source:
    """Return the channels that a table names, or raise an `InputError` that says why they cannot be read."""
    source = source_of(_checked(table))
    for variable in source.variables:
        if flaw := summarise(variable).flaw(bool({"db", "loss-db"} & {source.keys.unit, source.keys.gain_unit})):
            raise InputError(f"{table['path']}: {flaw}")
    return source


def sizes(source: Source, users: int | None = None) -> str:
    """Return in words what the axes of a source give. `users` is the number chosen, if not all are."""
    slots, drops, user_antennas = (source.size(role) for role in ("slot", "drop", "user_antenna"))
    text = describe_sizes(source.antennas, users or source.size("user"), 1, 1, source.size("band"))
    text += f", {slots} slot{'s' * (slots > 1)}" + f" in each of {drops} drops" * (drops > 1)
    text += f", {user_antennas} antennas at each user" * (user_antennas > 1)
    return text + f", the sum of {source.tensor.paths} paths" * (source.tensor.paths > 1)


def missing_keys(table: Table, source: Source) -> list[str]:
    """Return the keys that a run needs, and that neither the table nor the file gives."""
    users, antennas, held = source.size("user"), sum(source.antennas), source.catalogue.first
    is_needed = {
        "users": users > limits.CLUSTER_USERS or 16 * users * antennas * source.size("band") > limits.MESSAGE_BYTES,
        "cell": len(source.antennas) > 1 and not source.tensor.has("cell") and "cell" not in held,
        "power_dbm": "power_dbm" not in held,
        "noise_dbm": "noise_dbm" not in held,
    }
    return [key for key, needed in is_needed.items() if needed and key not in table]


def try_reading(table: Table, subject: str) -> Offer:
    """Run a table on the first slots, with placeholders for its `missing_keys`. Raise an `InputError` if it fails."""
    source = open_source(table)
    assumed = missing_keys(table, source)
    placeholders = {"users": min(sum(source.antennas), source.size("user"), 16), "cell": "strongest"}
    table = {"kind": "file"} | table | {key: placeholders.get(key, 0) for key in assumed}
    if {"power_dbm", "noise_dbm"} & set(assumed):
        usual = _usual_powers(float(np.median(_open(table)[0].drop(0).survey.gains.max(axis=0))))
        table |= {key: value for key, value in usual.items() if key in assumed}

    file, scenario = _open(table)
    check_size(scenario, layout := file.layout(0))
    reading = sizes(source, layout.users)
    snr_db = serving_snr_db(layout, np.repeat(file.drop(0).survey.gains, layout.streams, axis=1))
    if not {"power_dbm", "noise_dbm"} & set(assumed) and len(snr_db := snr_db[np.isfinite(snr_db)]):
        reading += f", SNR {snr_db.min():.0f} to {snr_db.max():.0f} dB"
    return Offer(table, subject, reading, assumed, list(file.warnings()), layout.users > sum(source.antennas))


def _usual_powers(gain: float) -> dict[str, int]:
    """Return a station's power and thermal noise for channels with path loss, and otherwise an SNR near 10 dB."""
    if gain < 1e-4:
        return {"power_dbm": 30, "noise_dbm": -94}
    return {"power_dbm": 10, "noise_dbm": min(round(10 * np.log10(gain)), 200) if 1e4 < gain < np.inf else 0}


def _checked(table: Table) -> FileNetwork:
    try:
        return FileNetwork.model_validate(table)
    except ValidationError as error:
        raise InputError(explain(error, FileNetwork)) from None


def _open(table: Table) -> tuple[OpenFile, Scenario]:
    network = _checked(table)
    scenario = Scenario(network=network)
    return OpenFile(network, scenario.sampling, first_slots_only=True), scenario
