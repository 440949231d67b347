"""Training pairs: each station's inputs, and the precoders that it sent. The inputs are computed again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.precoders.csit import Batch
from bs_agent.schemes import BUILT_IN
from bs_agent.schemes.problem import Problem
from bs_agent.station import Station
from channel_server.air import Air
from channel_server.control import Result
from channel_server.slot import Slot
from orchestrator.engines.history import History
from orchestrator.engines.local import one_blas_thread
from orchestrator.engines.stations import RUN
from orchestrator.store import sources
from orchestrator.store.reader import Store
from schemas import limits
from schemas.arrays import Complex, Flags, Integers, Real
from schemas.errors import InputError, suggest
from schemas.inputs import DECLARED, UserInputs, given
from schemas.packets import Arrays, unpack

_FOR_PRECODE = ("own", "others", "own_errors", "other_errors", "weights")


@dataclass(frozen=True, repr=False, eq=False)
class Inputs(Mapping[str, Any]):
    """One station's inputs, exactly as its scheme received them. An item is one subband of one slot.

    N counts the station's antennas, K its own streams, and U the streams of other cells that it knows. Channels are
    whitened: each row is scaled so that the user's noise and outside interference have power 1.

    As a mapping it holds the arguments of `precode`, so ``precode(**inputs, scheme=...)`` solves all items again.

    Example:
        >>> inputs = results.inputs("silnr", station=0)
        >>> silnr.precode(**inputs, scheme="silnr").matrix.shape
        (20, 16, 8)
    """

    own: Complex
    """(items, K, N): the estimated channels of the station's own users."""
    others: Complex
    """(items, U, N): the estimated channels from this station to other cells' users."""
    own_errors: Complex | None
    """(items, K, N, N): the covariances of the errors in `own`, or None under perfect CSIT."""
    other_errors: Complex | None
    """(items, U, N, N): the covariances of the errors in `others`, or None under perfect CSIT."""
    weights: Real
    """(items, K): the own users' weights in the sum rate."""
    levels: Real
    """(items, K + U): each row's noise and outside interference, divided by the station's power.

    A raw channel estimate is the whitened one times the square root of its level.
    """
    prices: Real | None
    """(items, K + U): the interference prices, under a scheme with reports. They are 0 in a drop's first slot."""
    interference: Real | None
    """(items, K): the interference that the own users reported, under a scheme with reports."""
    drop: Integers
    """(items,): each item's drop."""
    slot: Integers
    """(items,): each item's slot within its drop."""
    band: Integers
    """(items,): each item's subband."""
    missed: Flags
    """(items,): where the station had no valid precoder in time. The stored precoder is then zero, or the held one."""
    per_user: Mapping[str, Real] = field(default_factory=dict)
    """Every per-user input that the station had, by name. Each is an attribute too."""
    outsiders: int = 0
    """How many of the last rows of `others` lie outside the cluster."""
    active: Flags | None = None
    """(items, K + U), under file traffic: the rows that took part. An idle user has a zero channel here."""
    reports: list[list[Arrays | None]] | None = None
    """Under a custom report function: for each item and row, the report that the station held."""

    def __getattr__(self, name: str) -> Real | None:
        if name not in DECLARED:
            raise AttributeError(name)
        return self.per_user.get(name)

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        yield from _FOR_PRECODE
        yield from ("prices", "interference", "outsiders") if self.prices is not None else ()
        yield from ("active",) if self.active is not None else ()

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        shapes = (f"{f.name}={getattr(getattr(self, f.name), 'shape', None)}" for f in fields(self))
        return f"Inputs({', '.join(shapes)})"


class _Seen(NamedTuple):
    number: int
    result: Result
    problems: dict[int, Problem]
    levels: dict[int, Real]
    active: dict[int, Flags]
    """Under file traffic: each station's (K + U,) rows that took part."""


def precoders(run_dir: Path, scheme: str, station: int | str, drop: int | None = None) -> Complex:
    """Return (items, N, K): what a station sent, in the order of `inputs`."""
    with Store(run_dir) as store:
        s, numbers = _station(store, station), _numbers(store, scheme, drop)
        topology, results = (
            cache(store.topology),
            (one.result for one in store.slots(scheme, numbers.start, numbers.stop)),
        )
        antennas, streams = topology(0).stations[s].antennas, topology(0).streams
        sent = [result.full_precoders(topology(result.drop).cell, streams)[s] for result in results if result.precoders]
    return _joined([f.reshape(len(f) // antennas, antennas, f.shape[1]) for f in sent])


def inputs(run_dir: Path, scheme: str, station: int | str, drop: int | None = None) -> Inputs:
    """Return a station's inputs in each slot whose precoders are stored."""
    with Store(run_dir) as store:
        s = _station(store, station)
        seen = [one for one in _seen(store, scheme, _numbers(store, scheme, drop), [s]) if one.result.precoders]
        has_custom_reports = (reporting := store.scenario.traits_of(scheme).reporting) and reporting.custom
    problems = [one.problems[s] for one in seen]
    rows, weights = _joined([p.csit.rows for p in problems]), _joined([p.csit.weights for p in problems])
    k, bands, errors = weights.shape[1], len(problems[0].csit), problems[0].csit.errors
    if errors is not None and all(p.csit.errors is errors for p in problems):
        errors = np.broadcast_to(errors, (len(rows), *errors.shape))
    elif errors is not None:
        if len(rows) * errors.nbytes > limits.IN_MEMORY_BYTES:
            raise InputError(
                f"the error covariances would take {len(rows) * errors.nbytes:,} bytes: ask for one drop at a time"
            )
        errors = np.array([p.csit.errors for p in problems for _ in range(bands)])
    names = {name for problem in problems for name, _ in given(problem.inputs)}
    per_user = {name: _joined([_input(problem, name) for problem in problems]) for name in DECLARED if name in names}
    return Inputs(
        own=rows[:, :k],
        others=rows[:, k:],
        own_errors=None if errors is None else errors[:, :k],
        other_errors=None if errors is None else errors[:, k:],
        weights=weights,
        levels=np.repeat([one.levels[s] for one in seen], bands, axis=0),
        prices=per_user.get("prices"),
        interference=per_user.get("interference"),
        drop=np.repeat([one.result.drop for one in seen], bands),
        slot=np.repeat([one.result.slot for one in seen], bands),
        band=np.tile(np.arange(bands), len(seen)),
        missed=np.repeat([s in dict(one.result.missed) for one in seen], bands),
        per_user=per_user,
        outsiders=problems[0].cluster.outsiders,
        active=np.repeat([one.active[s] for one in seen], bands, axis=0) if seen[0].active else None,
        reports=[list(map(unpack, p.reports)) for p in problems for _ in range(bands)] if has_custom_reports else None,
    )


def arrays(store: Store, schemes: Sequence[str], numbers: range, limit: int) -> dict[str, NDArray[Any]]:
    """Return every station's inputs for an export. Sizes that differ between schemes or drops are zero-padded."""
    parts: dict[str, dict[tuple[int, int], NDArray[Any]]] = {}
    size, first_drop = 0, numbers.start // store.scenario.slots_a_drop
    for index, scheme in enumerate(schemes):
        for number, result, problems, levels, active in _seen(store, scheme, numbers, range(store.stations)):
            for s, problem in problems.items():
                csit, traits = problem.csit, store.scenario.traits_of(scheme)
                bands = slice(None) if len(csit) > 1 else 0
                a_slot: Arrays = {"estimates": csit.rows[bands], "weights": csit.weights[0]}
                a_slot |= {"active": active[s]} if active else {}
                for name, declared in DECLARED.items():
                    if declared.needs(traits) or getattr(problem.inputs, name) is not None:
                        a_slot[name] = _input(problem, name)[bands]
                a_drop = {"errors": csit.errors, "levels": levels[s], "sizes": np.array([csit.users, len(levels[s])])}
                for place, group in ((number - numbers.start, a_slot), (result.drop - first_drop, a_drop)):
                    for name, array in group.items():
                        if array is not None and (index, place) not in parts.setdefault(f"{name}_{s}", {}):
                            parts[f"{name}_{s}"][index, place] = array
                            size += array.nbytes
            if size > limit:
                raise InputError(
                    f"the inputs would take over the limit of {limit:,} bytes: choose fewer slots or schemes"
                )
    return {name: _padded(pieces, len(schemes)) for name, pieces in parts.items()}


def _seen(store: Store, scheme: str, numbers: range, wanted: Sequence[int]) -> Iterator[_Seen]:
    scenario = sources.locate(store.manifest, store.run_dir)
    has_traffic = scenario.has_traffic
    with one_blas_thread():
        for stored in store.slots(scheme, numbers.start - numbers.start % scenario.slots_a_drop, numbers.stop):
            result = stored.result
            if result.slot == 0:
                air = Air(scenario, result.drop)
                history = History(scenario, air.layout, RUN, scheme, result.drop)
                # Whitening is the same under every scheme, so the user's code is not needed.
                stations = {s: Station(air.setup(RUN, scheme, s), BUILT_IN["mrt"]) for s in wanted}
                for s, station in stations.items():
                    station.errors.set_own(air.knowledge(scheme).errors(s))
                levels = {s: station.setup.levels / station.me.power for s, station in stations.items()}
            grant = history.replay(result)
            if stored.number in numbers:
                csit = Slot(air, grant).inputs
                active = {s: np.isin(range(len(levels[s])), csit[s].active or []) for s in wanted if has_traffic}
                problems = {s: stations[s].for_slot(csit[s]).problem([csit[s]]) for s in wanted}
                problems |= {s: _with_idle_rows(problems[s], stations[s], flags) for s, flags in active.items()}
                yield _Seen(stored.number, result, problems, levels, active)


def _with_idle_rows(problem: Problem, station: Station, active: Flags) -> Problem:
    """Give a problem all of a station's rows, so that all slots have one shape. Idle rows hold zeros."""
    own = active[: station.me.users]

    def widened(values: NDArray[Any], flags: Flags, fill: float = 0) -> NDArray[Any]:
        whole = np.full((len(values), len(flags), *values.shape[2:]), fill, values.dtype)
        whole[:, flags] = values
        return whole

    rows, weights = widened(problem.csit.rows, active), widened(problem.csit.weights, own, fill=1)
    inputs = {
        name: widened(v, active[: DECLARED[name].size(len(own), len(active))]) for name, v in given(problem.inputs)
    }
    heard = iter(problem.reports)
    return replace(
        problem,
        csit=Batch(rows, weights, station.errors.get(station.me.login)),
        cluster=station.cluster,
        inputs=UserInputs(**inputs),
        reports=[next(heard, b"") if flag else b"" for flag in active],
    )


def _input(problem: Problem, name: str) -> Real:
    """Return one per-user input of a problem, or zeros in a slot that has none."""
    values: Real | None = getattr(problem.inputs, name)
    csit = problem.csit
    return np.zeros((len(csit), DECLARED[name].size(csit.users, csit.rows.shape[1]))) if values is None else values


def _station(store: Store, station: int | str) -> int:
    stations = store.topology(0).stations
    for names in ([s.login for s in stations], [s.name for s in stations], [str(s) for s in range(len(stations))]):
        if str(station) in names:
            return names.index(str(station))
    raise InputError(f"no station '{station}'. They are 0 to {len(stations) - 1}.")


def _numbers(store: Store, scheme: str, drop: int | None) -> range:
    stored = [name for name in store.scenario.labels if store.count(name)]
    if scheme not in stored:
        raise InputError(f"the run has no slots of '{scheme}'. {suggest(scheme, stored)}")
    numbers, length = range(store.count(scheme)), store.scenario.slots_a_drop
    if drop is not None and not (numbers := numbers[drop * length : (drop + 1) * length] if drop >= 0 else range(0)):
        raise InputError(f"{scheme} has no slots of drop {drop}")
    return numbers


def _joined(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    if not parts:
        raise InputError("the run has kept no precoders of that drop")
    if len({part.shape for part in parts}) > 1:
        raise InputError("the station's users differ in number from drop to drop: ask for one drop at a time")
    return np.concatenate(parts)


def _padded(pieces: Mapping[tuple[int, int], NDArray[Any]], schemes: int) -> NDArray[Any]:
    shape = np.max([piece.shape for piece in pieces.values()], axis=0)
    whole = np.zeros((schemes, max(place for _, place in pieces) + 1, *shape), next(iter(pieces.values())).dtype)
    for at, piece in pieces.items():
        whole[at][tuple(slice(size) for size in piece.shape)] = piece
    return whole
