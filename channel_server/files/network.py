"""A channel file as a network: its channels, and its cells, powers and noise from the file or the scenario."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from channel_server.files import containers, selection
from channel_server.files.channels import FileLinks
from channel_server.files.keys import FileNetwork
from channel_server.files.variable import Variable
from channel_server.layout import Layout, Site, linear, number_clusters, strongest
from schemas import limits
from schemas.arrays import Real
from schemas.errors import InputError
from schemas.topics import station_login

_HOW_TO_READ = {"path", "variable", "axes", "preset", "convention", "user_antenna", "covariance"}


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Put the file's name in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def open_channels(network: FileNetwork) -> FileLinks:
    return _open(network)[0]


def file_layout(network: FileNetwork) -> Layout:
    """Return the layout of a resolved network."""
    assert isinstance(network.cell, list) and network.noise_dbm is not None, "the network is resolved"
    stations = _stations(network, open_channels(network))
    return Layout(stations, np.array(network.cell, np.int64), linear(network.noise_dbm))


def resolve_file(network: FileNetwork) -> FileNetwork:
    """Check the whole file. Return the network with cells, powers and noise written out."""
    links, found = _open(network)
    with naming(network.path):
        count = len(links.antennas)
        power = network.power_dbm if network.power_dbm is not None else _decibels("power_dbm", found).tolist()
        power = [power] * count if isinstance(power, float) else power * count if len(power) == 1 else power
        noise = [network.noise_dbm] if network.noise_dbm is not None else _decibels("noise_dbm", found).tolist()
        for key, values, wanted in (
            ("power_dbm", power, count),
            ("clusters", network.clusters or power, count),
            ("noise_dbm", noise, 1),
        ):
            if len(values) != wanted:
                raise InputError(f"{key} has {len(values)} values, not {wanted}")
        network = network.model_copy(update={"power_dbm": power, "noise_dbm": noise[0]})
        cell = _cells(network, links, found)
        _ = links.gains  # which reads every entry, and reports a NaN under the file's name
        return network.model_copy(update={"cell": cell, "cell_base": 0})


def _open(network: FileNetwork) -> tuple[FileLinks, Mapping[str, Variable]]:
    path = Path(network.path)
    try:
        version = path.stat().st_mtime_ns, path.stat().st_size
    except (OSError, ValueError):
        raise InputError(f"{path}: no such file") from None
    with naming(path):
        return _open_once(network.model_dump_json(include=_HOW_TO_READ), version)


@lru_cache(maxsize=2)
def _open_once(how: str, version: tuple[int, int]) -> tuple[FileLinks, Mapping[str, Variable]]:
    network = FileNetwork.model_validate_json(how)
    found = containers.variables(Path(network.path))
    return FileLinks(network, *selection.select(network, found)), found


def _stations(network: FileNetwork, links: FileLinks) -> list[Site]:
    assert isinstance(network.power_dbm, list), "the network is resolved"
    clusters = number_clusters(network.clusters or [0] * len(links.antennas))
    return [
        Site(station_login(s), antennas, network.power_dbm[s], clusters[s]) for s, antennas in enumerate(links.antennas)
    ]


def _vector(name: str, found: Mapping[str, Variable]) -> Real:
    """Read a scalar, or a row or column vector, of any numeric type."""
    variable = selection.lookup(name, found)
    if sum(size > 1 for size in variable.shape) > 1 or variable.size > limits.USERS:
        raise InputError(f"'{name}' has shape {variable.shape}: it should be a number or a short vector")
    values = variable.read().ravel()
    if not np.isfinite(values).all():
        raise InputError(f"{variable.entry([int(np.argmin(np.isfinite(values)))])} is NaN or infinite")
    if np.any(values.imag):
        raise InputError(f"'{name}' should be real")
    return values.real.astype(np.float64)


def _decibels(name: str, found: Mapping[str, Variable]) -> Real:
    if name not in found:
        raise InputError(f"the file has no '{name}': set network.{name}")
    values = _vector(name, found)
    if (np.abs(values) > limits.DECIBELS).any():
        raise InputError(f"'{name}' is over the limit of {limits.DECIBELS} dB either way. Is it in dBm?")
    return values


def _cells(network: FileNetwork, links: FileLinks, found: Mapping[str, Variable]) -> list[int]:
    stations, given = len(links.antennas), network.cell
    if isinstance(given, str) and given.lower() == "strongest":
        return [int(s) for s in strongest(_stations(network, links), links.gains)]
    if given is None and "cell" not in found:
        if stations == 1:
            return [0] * links.users
        raise InputError("the file has no 'cell': set network.cell to each user's station, or to \"strongest\"")

    cell = np.array(given, np.float64) if isinstance(given, list) else _vector(given or "cell", found)
    if len(cell) != links.users:
        raise InputError(f"cell has {len(cell)} entries for {links.users} users")
    base = network.cell_base
    if base is None:
        base = 1 if cell.min() >= 1 and cell.max() == stations else 0
        if cell.min() >= 1 and base == 0 and cell.max() < stations and _from_matlab(given, found):
            raise InputError(
                f"cell runs from {cell.min():g} to {cell.max():g} for {stations} stations, so it could count "
                "from 0 or from 1: set network.cell_base"
            )
    wrong = (cell != np.round(cell)) | (cell < base) | (cell >= stations + base)
    if wrong.any():
        raise InputError(
            f"cell holds {cell[wrong][0]:g}, but the {stations} stations are {base} to {stations + base - 1}"
        )
    return [int(s) - base for s in cell]


def _from_matlab(given: list[int] | str | None, found: Mapping[str, Variable]) -> bool:
    is_our_export = "slot_cell" in found
    return not isinstance(given, list) and not is_our_export and found[given or "cell"].matlab
