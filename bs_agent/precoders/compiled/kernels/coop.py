"""A cluster's sum rate, by GPI or WMMSE: `bs_agent.precoders.coop` has the equations."""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.interface import Job, Member
from bs_agent.precoders.compiled.kernels import algebra, gpi, wmmse
from bs_agent.precoders.compiled.kernels.ascent import ascend, new_path, report
from bs_agent.precoders.compiled.kernels.csit import Csit, gram, new_csit, normalise, read, read_errors, receive
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, inlined, kernel, matrix_at, pointer_to
from bs_agent.precoders.compiled.kernels.memory import Space, copy, fits, item, new_reals, take, transfer
from bs_agent.precoders.compiled.kernels.silnr import leakage

_STATION_BYTES = 1024
"""More than a `Station` takes."""


class Station(NamedTuple):
    csit: Csit
    splitting: gpi.Splitting
    quadratic: wmmse.Quadratic
    places: Pointer[int]
    offset: int
    """Where its precoder begins among all the members', in quads."""


class SumRate(NamedTuple):
    """Its arrays have an entry for each user of the cluster, but for `leaked`."""

    stations: Pointer[Station]
    members: int
    first: int
    end: int
    """The members from `first` to `end` move. The others' part of every step is zero."""
    everyone: int
    may_back_off: int
    served: Pointer[int]
    """1 if the user's station is a member, and 0 for a victim."""
    weights: Pointer[float]
    wanted: Pointer[float]
    unwanted: Pointer[float]
    """T_u - S_u"""
    leaked: Pointer[float]
    """Room for what the victims hear from one member."""


@inlined
def _part(station: Station, joint: Matrix) -> Matrix:
    own = station.csit.own
    part: Matrix = matrix_at(joint.address + 64 * station.offset, own.rows, own.columns, own.columns)
    return part


@kernel
def _transmit(problem: SumRate, station: Station, f: Matrix) -> None:
    receive(station.csit, f)
    for k in range(station.csit.users):
        problem.wanted[station.places[k]] = algebra.power(station.csit.amplitudes[k, k])


@kernel
def _leakage(problem: SumRate, station: Station) -> float:
    victims = 0
    for u in range(problem.everyone):
        if not problem.served[station.places[u]]:
            problem.leaked[victims] = station.csit.heard[u]
            victims += 1
    return leakage(problem.leaked, 0, victims, station.csit.users) if victims else 1.0


@kernel
def _find_unwanted(problem: SumRate) -> None:
    unwanted = problem.unwanted
    for u in range(problem.everyone):
        unwanted[u] = 0.0
    for member in range(problem.members):
        station = problem.stations[member]
        for u in range(problem.everyone):
            unwanted[station.places[u]] += station.csit.heard[u]
    for member in range(problem.members):
        station = problem.stations[member]
        g = _leakage(problem, station)
        for k in range(station.csit.users):
            u = station.places[k]
            unwanted[u] = max(unwanted[u] - problem.wanted[u], 0.0) + g


@kernel
def _start_sending(problem: SumRate, station: Station, f: Matrix) -> None:
    if problem.may_back_off:
        wmmse.within_budget(f)
    else:
        normalise(f)
    _transmit(problem, station, f)


@kernel
def evaluate(problem: SumRate, joint: Matrix) -> float:
    for member in range(problem.first, problem.end):
        _start_sending(problem, problem.stations[member], _part(problem.stations[member], joint))
    _find_unwanted(problem)
    value = 0.0
    for u in range(problem.everyone):
        if problem.served[u]:
            value += problem.weights[u] * math.log1p(problem.wanted[u] / problem.unwanted[u])
    return value


@kernel
def _weigh(problem: SumRate, station: Station) -> float:
    """Fill in a member's alpha, beta and gap, and return its mu."""
    csit, splitting, g = station.csit, station.splitting, _leakage(problem, station)
    alphas = betas = gaps = 0.0
    for row in range(problem.everyone):
        u = station.places[row]
        if problem.served[u]:
            alpha = problem.weights[u] / (problem.unwanted[u] + problem.wanted[u])
            beta, gap = problem.weights[u] / problem.unwanted[u], alpha * problem.wanted[u] / problem.unwanted[u]
        else:
            share = g / csit.users / (1 + csit.heard[row])
            alpha, beta, gap = alphas * share, betas * share, gaps * share
        splitting.alpha[row], splitting.beta[row], splitting.gap[row] = alpha, beta, gap
        if row < csit.users:
            alphas, betas, gaps = alphas + alpha, betas + beta, gaps + gap
    return alphas * g


@kernel
def direction(problem: SumRate, joint: Matrix, step: Matrix) -> bool:
    """Sweep the members in turn, each taking one step against what the others now send."""
    copy(step, joint)
    for member in range(problem.first, problem.end):
        station = problem.stations[member]
        f, updated, mu = _part(station, joint), _part(station, step), _weigh(problem, station)
        if problem.may_back_off:
            gram(station.csit, station.quadratic.matrix, station.splitting.gap)
            if not wmmse.update(station.csit, station.splitting, station.quadratic, updated):
                return False
        elif gpi.plain(station.csit, station.splitting, f, mu, updated):
            algebra.combine(updated, 1.0, f, 1.0, updated)
            normalise(updated)
        else:
            return False
        if member + 1 < problem.end:
            _transmit(problem, station, updated)
            _find_unwanted(problem)
    algebra.combine(step, 1.0, step, -1.0, joint)
    return True


@kernel
def _new_station(space: Space, member: Member, offset: int) -> Station:
    csit = new_csit(space, member)
    splitting, quadratic = gpi.new_splitting(space, csit), wmmse.new_quadratic(space, csit)
    return Station(csit, splitting, quadratic, pointer_to(0, member.places), offset)


@kernel
def sum_rate(job: Job, members: Pointer[Member], space: Space) -> None:
    table, quads, everyone = take(space, _STATION_BYTES * job.members), 0, members[0].everyone
    for member in range(job.members):
        station = _new_station(space, members[member], quads)
        stations = pointer_to(station, table)
        if fits(space):
            stations[member] = station
        quads += station.csit.own.rows * station.csit.own.columns // 4
    path, served = new_path(space, quads, 4), pointer_to(0, take(space, 8 * everyone))
    weights, wanted = new_reals(space, everyone), new_reals(space, everyone)
    unwanted, leaked = new_reals(space, everyone), new_reals(space, everyone)
    first, end = (0, job.members) if job.mover < 0 else (job.mover, job.mover + 1)
    problem = SumRate(
        stations, job.members, first, end, everyone, job.may_back_off, served, weights, wanted, unwanted, leaked
    )
    if not fits(space):
        return

    for u in range(everyone):
        served[u] = 0
    for member in range(job.members):
        read_errors(stations[member].csit, members[member])
    for index in range(job.size):
        for member in range(job.members):
            station, given = stations[member], members[member]
            read(station.csit, given, index)
            transfer(_part(station, path.f), item(given.start, index, given.antennas, given.users))
            wmmse.restart(station.quadratic)
            if not first <= member < end:
                _start_sending(problem, station, _part(station, path.f))
            for k in range(given.users):
                served[station.places[k]], weights[station.places[k]] = 1, station.csit.weights[k]
        iterations, ending = ascend(evaluate, direction, problem, path, job)
        report(job, index, iterations, ending)
        for member in range(job.members):
            given = members[member]
            transfer(item(given.f, index, given.antennas, given.users), _part(stations[member], path.f))
