"""What the page draws of a run at one moment: a map for each scheme, and the rates and queues over the slots."""

from functools import lru_cache

import numpy as np

from orchestrator.results import summary
from orchestrator.store.reader import Store
from orchestrator.store.totals import SERVED_BPS_HZ
from orchestrator.web import views
from orchestrator.web.models.runs import Frame, Line, SchemeMap
from schemas.arrays import Real

_POINTS = 300


def frame(store: Store, scheme: str | None = None, drop: int = 0) -> Frame:
    """Return the maps and the chart of one scheme, or of all schemes.

    For a live run, the maps show the newest slot that every scheme has reached. Otherwise they show the mean
    over `drop`, without its warm-up unless the drop ended within the warm-up.
    """
    scenario = store.scenario
    scheme = views.newest_scheme(store, scheme) if scheme is not None or len(scenario.labels) == 1 else None
    shown = [scheme] if scheme else scenario.labels
    counts = {name: count for name in shown if (count := store.count(name))}
    reached, length = min(counts.values(), default=0), scenario.slots_a_drop
    following = store.status == "running" and reached < scenario.total_slots
    drops = max(1, -(-reached // length))
    drop = drops - 1 if following else min(drop, drops - 1)
    stop = min(reached, (drop + 1) * length)
    start = max(0, stop - 1) if following else drop * length
    if not following and start + scenario.warmup_slots < stop:
        start += scenario.warmup_slots

    lines = []
    for name, count in counts.items():
        first, last = (max(0, reached - _POINTS), reached) if following else (0, count)
        edges = summary.chart_edges(first, last, length, _POINTS)
        lines += _lines(store, name, edges, by_cell=bool(scheme))
    return Frame(
        scheme=scheme,
        focus=scheme or ("silnr" if "silnr" in counts else views.newest_scheme(store)),
        following=following,
        drop=drop,
        drops=drops,
        start=start,
        stop=stop,
        maps=[_map(store, name, range(start, stop) if name in counts else None, following) for name in shown],
        lines=lines,
    )


def _lines(store: Store, scheme: str, edges: list[int], by_cell: bool) -> list[Line]:
    """Return a line for each cell, or one line for their sum."""

    def columns(cells: Real) -> list[list[float]]:
        values: list[list[float]] = (cells.T if by_cell else cells.sum(axis=1)[None]).tolist()
        return values

    names, slots = views.logins(store) if by_cell else [scheme], edges[:-1]
    rates = columns(summary.mean_rates(store, scheme, edges, per_user=False))
    queues = columns(_queues_mbit(store, scheme, slots)) if store.scenario.has_traffic else None
    return [
        Line(name=name, slots=slots, stop=edges[-1], rates=rates[index], queues_mbit=queues and queues[index])
        for index, name in enumerate(names)
    ]


def _queues_mbit(store: Store, scheme: str, slots: list[int]) -> Real:
    """Return (slots, stations): the data that waits in each cell at the end of each given slot."""
    cell, length = lru_cache(1)(lambda drop: np.array(store.topology(drop).cell)), store.scenario.slots_a_drop
    bits = [np.bincount(cell(n // length), store.queues(scheme, n).queue_bits, store.stations) for n in slots]
    return np.array(bits) / 1e6


def _map(store: Store, scheme: str, slots: range | None, following: bool) -> SchemeMap:
    backhaul = store.scenario.traits_of(scheme).cooperative
    if slots is None:
        return SchemeMap(scheme=scheme, backhaul=backhaul)
    edges = [slots.start, slots.stop]
    cells, users = (summary.mean_rates(store, scheme, edges, per_user)[0] for per_user in (False, True))
    logins = views.logins(store)
    out = {logins[station]: why for station, why in store.misses(scheme, slots.start)} if following else {}
    idle = None
    if store.scenario.has_traffic:
        users, idle = store.rates(scheme, slots[-1], slots.stop)[0], store.queues(scheme, slots[-1]).active_slots == 0
    served = (users >= SERVED_BPS_HZ).tolist()
    return SchemeMap(
        scheme=scheme,
        backhaul=backhaul,
        cells=cells.tolist(),
        served=served,
        idle=None if idle is None else idle.tolist(),
        out=out,
    )
