"""Faster ways to solve several stations in one process. The precoders are the same as in separate processes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bs_agent.precoders.csit import Batch
from bs_agent.schemes.problem import Problem
from bs_agent.station import Station
from schemas.inputs import concatenated
from schemas.messages import Csit, Precoder


def answer_side_by_side(stations: Sequence[Station], inputs: Sequence[Sequence[Csit]]) -> list[list[Precoder]]:
    """Return the results of each station's `answer`. Stations with equal array shapes are solved in one batch."""
    alike = defaultdict(list)
    for index, station in enumerate(stations):
        stackable = station.scheme.batching == "stations" and not station.setup.noisy
        alike[(station.me.users, inputs[index][0].rows.shape) if stackable else index].append(index)

    answers: dict[int, list[Precoder]] = {}
    for indices in alike.values():
        first = stations[indices[0]]
        if len(indices) == 1:
            answers[indices[0]] = first.answer(inputs[indices[0]])
            continue
        stacked = _stacked([stations[i].problem(inputs[i]) for i in indices])
        joined = iter(first.package([slot for i in indices for slot in inputs[i]], stacked, first.solve(stacked)))
        answers.update({i: [next(joined) for _ in inputs[i]] for i in indices})
    return [answers[index] for index in range(len(stations))]


def answer_jointly(cluster: Sequence[Station], inputs: Sequence[Sequence[Csit]]) -> list[list[Precoder]]:
    """Return the results of each station's `answer` for an ideal backhaul, by solving the cluster's problem once."""
    cluster = [station.for_slot(own[0]) for station, own in zip(cluster, inputs, strict=True)]
    first, solve = next((station for station in cluster if station.me.users), cluster[0]), cluster[0].scheme.jointly
    assert solve is not None, "the scheme can be solved jointly"
    problems = {p: station.problem(inputs[p]) for p, station in enumerate(cluster) if station.me.users}
    members = {p: problem.csit for p, problem in problems.items()}
    solved = dict(zip(members, solve(first.cluster.joint_csit(members), first.solver), strict=True)) if members else {}
    return [
        station.package(inputs[p], problems[p], solved[p]) if p in solved else station.answer(inputs[p])
        for p, station in enumerate(cluster)
    ]


def _stacked(problems: Sequence[Problem]) -> Problem:
    """Join several stations' problems into one batch. Only the fields listed here reach the scheme."""
    first, batches = problems[0], [problem.csit for problem in problems]
    previous = [batch.previous for batch in batches if batch.previous is not None]
    csit = Batch(
        rows=np.concatenate([batch.rows for batch in batches]),
        weights=np.concatenate([batch.weights for batch in batches]),
        previous=np.concatenate(previous) if previous else None,
    )
    stacked = Problem(csit, first.solver, first.cluster, first.slot, inputs=concatenated([p.inputs for p in problems]))
    for name in vars(first).keys() - {"csit", "cluster", "inputs"}:
        if any(getattr(problem, name) != getattr(stacked, name) for problem in problems):
            raise NotImplementedError(f"Problem.{name} differs between stations, and is not stacked here")
    return stacked
