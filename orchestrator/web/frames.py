"""What the page draws of a run at one moment: a map for each scheme, and the rates over the slots."""

from orchestrator.results import summary
from orchestrator.store.reader import Store
from orchestrator.store.totals import SERVED_BPS_HZ
from orchestrator.web import views
from orchestrator.web.models.runs import Frame, Line, SchemeMap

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
        cells = summary.mean_rates(store, name, edges, per_user=False)
        columns = dict(zip(views.logins(store), cells.T, strict=True)) if scheme else {name: cells.sum(axis=1)}
        lines += [Line(name=key, slots=edges[:-1], stop=last, rates=rates.tolist()) for key, rates in columns.items()]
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


def _map(store: Store, scheme: str, slots: range | None, following: bool) -> SchemeMap:
    backhaul = store.scenario.traits_of(scheme).cooperative
    if slots is None:
        return SchemeMap(scheme=scheme, backhaul=backhaul)
    edges = [slots.start, slots.stop]
    cells, users = (summary.mean_rates(store, scheme, edges, per_user)[0] for per_user in (False, True))
    logins = views.logins(store)
    out = {logins[station]: why for station, why in store.misses(scheme, slots.start)} if following else {}
    served = (users >= SERVED_BPS_HZ).tolist()
    return SchemeMap(scheme=scheme, backhaul=backhaul, cells=cells.tolist(), served=served, out=out)
