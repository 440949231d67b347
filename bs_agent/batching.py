"""Short cuts for stations that live in one process. Each gives the answers that they would give apart."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bs_agent import precoders
from bs_agent.station import Station
from schemas import schemes
from schemas.messages import Csit, Precoder


def answer_side_by_side(stations: Sequence[Station], inputs: Sequence[Sequence[Csit]]) -> list[list[Precoder]]:
    """Return what each station's `answer` would, with stations of one shape solved in one batch."""
    alike = defaultdict(list)
    for index, station in enumerate(stations):
        scheme = station.setup.scheme
        stackable = scheme in schemes.BUILT_IN and scheme != "silnr-printed" and not station.setup.noisy
        alike[(station.me.users, inputs[index][0].rows.shape) if stackable else index].append(index)

    answers: dict[int, list[Precoder]] = {}
    for indices in alike.values():
        first = stations[indices[0]]
        if len(indices) == 1:
            answers[indices[0]] = first.answer(inputs[indices[0]])
            continue
        batches = [stations[i].batch(inputs[i]) for i in indices]
        previous = [batch.previous for batch in batches if batch.previous is not None]
        stacked = replace(
            batches[0],
            rows=np.concatenate([batch.rows for batch in batches]),
            weights=np.concatenate([batch.weights for batch in batches]),
            previous=np.concatenate(previous) if previous else None,
        )
        solutions = precoders.solve_locally(first.setup.scheme, stacked, first.setup.solver)
        joined = iter(first.package([csit for i in indices for csit in inputs[i]], stacked, solutions))
        answers.update({i: [next(joined) for _ in inputs[i]] for i in indices})
    return [answers[index] for index in range(len(stations))]


def cooperate_ideally(cluster: Sequence[Station], inputs: Sequence[Sequence[Csit]]) -> list[list[Precoder]]:
    """Return what each station's `cooperate` would over a perfect backhaul, where all solve one problem."""
    members = {p: station.batch(inputs[p]) for p, station in enumerate(cluster) if station.me.users}
    solved = cluster[0].solve_cluster(members) if members else {}
    return [
        station.package(inputs[p], members[p], solved[p]) if p in solved else station.answer(inputs[p])
        for p, station in enumerate(cluster)
    ]
