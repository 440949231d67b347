"""Reads what the API shows out of a store. No view's cost grows with the length of the run."""

import contextlib
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
from fastapi import HTTPException

from channel_server.networks import links_of
from channel_server.networks.geometry import Propagation
from orchestrator.store import summary, totals
from orchestrator.store.reader import Store
from orchestrator.web import limits
from orchestrator.web.models import Distribution, Rates, RunInfo, StationDetail, StationHealth, UserDetail
from schemas.arrays import Complex
from schemas.errors import InputError

_PATTERN_DEG = np.linspace(-90, 90, 721)
_PATTERN_FLOOR_DB = -60
_RECENT_SLOTS = 50
_CDF_POINTS = 121
_AGEING_SLOTS = 2000


def run_info(store: Store) -> RunInfo:
    manifest = store.manifest
    return RunInfo(
        id=store.run_dir.name,
        name=store.scenario.name,
        status=store.status,
        error=manifest.error,
        created=manifest.created,
        engine=manifest.starts[-1].engine if manifest.starts else None,
        total_slots=store.scenario.total_slots,
        progress={scheme: store.count(scheme) for scheme in store.scenario.labels},
        isolation=manifest.isolation,
    )


def newest_scheme(store: Store, asked: str | None = None) -> str:
    labels = store.scenario.labels
    if asked is not None and asked not in labels:
        raise HTTPException(404, f"the run has no scheme '{asked[:100]}'. It has: {', '.join(labels)}")
    return asked or next((name for name in reversed(labels) if store.count(name)), labels[0])


def rates(
    store: Store, scheme: str, per_user: bool, start: int, stop: int | None, limit: int, points: int | None
) -> Rates:
    """Return a page of single slots, or with `points` the whole range as that many means."""
    count = store.count(scheme)
    stop = max(start, count if stop is None else min(stop, count))
    columns = len(store.topology(0).cell) if per_user else store.stations
    rows = min(points or limit, stop - start, max(1, limits.PAGE_VALUES // columns))
    end = stop if points else start + rows
    edges = [start + (end - start) * row // rows for row in range(rows + 1)] if rows else [start]
    if end - start > rows:
        means = summary.range_means(edges, partial(store.totals_at, scheme))
        values = np.maximum((totals.users if per_user else totals.cells)(means, store.stations), 0)
    else:
        values = (store.rates if per_user else store.cell_rates)(scheme, start, end)
    return Rates(scheme=scheme, slots=edges[:-1], rates=values.tolist(), stop=end, next=end if end < stop else None)


def distribution(store: Store) -> Distribution:
    samples = {
        scheme: np.sort(
            summary.user_means(store.scenario, store.stations, count, partial(store.totals_at, scheme)), None
        )
        for scheme in store.scenario.labels
        if (count := store.count(scheme))
    }
    if not samples:
        return Distribution(rates=[], shares={})
    low, high = min(s[0] for s in samples.values()), max(s[-1] for s in samples.values())
    grid = np.linspace(max(0, low - 0.02 * (high - low)), high, _CDF_POINTS)
    shares = {name: (np.searchsorted(s, grid, "right") / len(s)).tolist() for name, s in samples.items()}
    return Distribution(rates=grid.tolist(), shares=shares)


def health(store: Store) -> list[StationHealth]:
    scheme = newest_scheme(store)
    count = store.count(scheme)
    missed = dict(store.misses(scheme, count - 1)) if count else {}
    return [
        StationHealth(login=station.login, name=station.name, state=missed.get(index, "ok" if count else "starting"))
        for index, station in enumerate(store.topology(0).stations)
    ]


def station_detail(store: Store, login: str, scheme: str, number: int | None, may_read: bool) -> StationDetail:
    logins, count = [station.login for station in store.topology(0).stations], store.count(scheme)
    number = count - 1 if number is None else number
    if login not in logins:
        raise HTTPException(404, f"no station '{login[:100]}'. They are bs-0 to {logins[-1]}.")
    if not 0 <= number < count:
        raise HTTPException(404, f"{scheme} has {count} slots so far")
    s, result = logins.index(login), next(store.slots(scheme, number, number + 1)).result
    topology, f = store.topology(result.drop), result.precoders[s]
    own = [user for user, cell in enumerate(topology.cell) if cell == s]
    peers = {i for i, other in enumerate(topology.stations) if i != s and other.cluster == topology.stations[s].cluster}
    victims = [user for user, cell in enumerate(topology.cell) if cell in peers]

    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(_PATTERN_DEG)), np.arange(len(f))))
    pattern = np.maximum((np.abs(steering.conj() @ f) ** 2).sum(axis=1), 10 ** (_PATTERN_FLOOR_DB / 10))
    kind, angles = _angles_deg(store, s, result.drop, result.slot, steering, may_read)
    iterations = store.iterations(scheme, max(0, number + 1 - _RECENT_SLOTS), number + 1)[:, s]
    powers = (np.abs(f) ** 2).sum(axis=0)
    return StationDetail(
        login=login,
        scheme=scheme,
        slot=number,
        missed=dict(result.missed).get(s),
        converged=result.reports[s].converged,
        iterations=iterations.astype(int).tolist(),
        users=[
            UserDetail(
                user=user, rate=result.rates[user], power_share=power, angle_deg=angles[user] if angles else None
            )
            for user, power in zip(own, powers, strict=True)
        ],
        victim_angles_deg=[angles[user] for user in victims] if angles else [],
        angles=kind,
        pattern_angles_deg=_PATTERN_DEG.tolist(),
        pattern_db=(10 * np.log10(pattern)).round(2).tolist(),
    )


def _angles_deg(
    store: Store, station: int, drop: int, slot: int, steering: Complex, may_read: bool
) -> tuple[Literal["azimuth", "strongest", "unknown"], Sequence[float]]:
    scenario = store.scenario
    if isinstance(scenario.network, Propagation):
        azimuths = scenario.network.place(scenario.seed, drop).azimuths[station]
        # A linear array cannot tell its front from its back.
        return "azimuth", np.degrees(np.arcsin(np.sin(azimuths))).tolist()
    if may_read:
        with contextlib.suppress(InputError, IndexError, ValueError):  # the file may have gone or changed
            # Ageing would have to be replayed from the drop's first slot.
            if scenario.speed_kmh is None or slot <= _AGEING_SLOTS:
                rows = links_of(scenario, drop)[1].rows(slot)[station]
                return "strongest", _PATTERN_DEG[np.abs(rows @ steering.T).argmax(axis=1)].tolist()
    return "unknown", []
