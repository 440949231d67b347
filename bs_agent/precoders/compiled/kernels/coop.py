"""A cluster's sum rate, by GPI or WMMSE: `bs_agent.precoders.coop` has the equations."""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.interface import Job, Member
from bs_agent.precoders.compiled.kernels import algebra, gpi, wmmse
from bs_agent.precoders.compiled.kernels.ascent import ascend, new_iterates, report
from bs_agent.precoders.compiled.kernels.csit import Csit, gram, new_csit, normalise, read, read_errors, receive
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, inlined, kernel, matrix_at, pointer_to
from bs_agent.precoders.compiled.kernels.memory import Workspace, allocate, copy, fits, item, new_reals, transfer
from bs_agent.precoders.compiled.kernels.signals import interrupted
from bs_agent.precoders.compiled.kernels.silnr import leakage

_STATION_BYTES = 1024
"""An upper bound on the size of a `Station` record."""


class Station(NamedTuple):
    """One member of the cluster."""

    csit: Csit
    splitting: gpi.Splitting
    quadratic: wmmse.Quadratic
    places: Pointer[int]
    offset: int
    """Where this station's precoder begins in the joint precoder, in units of four complex numbers."""


class SumRate(NamedTuple):
    """The cluster's problem. `served`, `weights`, `wanted` and `unwanted` have one entry for each user."""

    stations: Pointer[Station]
    members: int
    first: int
    end: int
    """Only the members in range(first, end) update their precoders."""
    all_users: int
    may_back_off: int
    served: Pointer[int]
    """1 if the user's station is a member, and 0 for a victim."""
    weights: Pointer[float]
    wanted: Pointer[float]
    """S_u"""
    unwanted: Pointer[float]
    """T_u - S_u"""
    leaked: Pointer[float]
    """Scratch: the power that each victim receives from one member."""


@inlined
def _part(station: Station, joint: Matrix) -> Matrix:
    """Return one station's (N, K) precoder, as a view of the joint precoder."""
    own = station.csit.own
    part: Matrix = matrix_at(joint.address + 64 * station.offset, own.rows, own.columns, own.columns)
    return part


@kernel
def _transmit(problem: SumRate, station: Station, f: Matrix) -> None:
    """Update the powers that the users receive from one station."""
    receive(station.csit, f)
    for k in range(station.csit.users):
        problem.wanted[station.places[k]] = algebra.power(station.csit.amplitudes[k, k])


@kernel
def _leakage(problem: SumRate, station: Station) -> float:
    """Return the station's G: its leakage to the users of stations that are not members, plus noise."""
    victims = 0
    for u in range(problem.all_users):
        if not problem.served[station.places[u]]:
            problem.leaked[victims] = station.csit.heard[u]
            victims += 1
    return leakage(problem.leaked, 0, victims, station.csit.users) if victims else 1.0


@kernel
def _find_unwanted(problem: SumRate) -> None:
    """Compute T_u - S_u for every served user."""
    unwanted = problem.unwanted
    for u in range(problem.all_users):
        unwanted[u] = 0.0
    for member in range(problem.members):
        station = problem.stations[member]
        for u in range(problem.all_users):
            unwanted[station.places[u]] += station.csit.heard[u]
    for member in range(problem.members):
        station = problem.stations[member]
        g = _leakage(problem, station)
        for k in range(station.csit.users):
            u = station.places[k]
            unwanted[u] = max(unwanted[u] - problem.wanted[u], 0.0) + g


@kernel
def _scale_and_transmit(problem: SumRate, station: Station, f: Matrix) -> None:
    if problem.may_back_off:
        wmmse.within_budget(f)
    else:
        normalise(f)
    _transmit(problem, station, f)


@kernel
def evaluate(problem: SumRate, joint: Matrix) -> float:
    """Make the members' precoders feasible, and return the cluster's weighted sum rate in nats."""
    for member in range(problem.first, problem.end):
        _scale_and_transmit(problem, problem.stations[member], _part(problem.stations[member], joint))
    _find_unwanted(problem)
    value = 0.0
    for u in range(problem.all_users):
        if problem.served[u]:
            value += problem.weights[u] * math.log1p(problem.wanted[u] / problem.unwanted[u])
    return value


@kernel
def _set_step_weights(problem: SumRate, station: Station) -> float:
    """Fill in a member's alpha, beta and gap, and return its mu."""
    csit, splitting, g = station.csit, station.splitting, _leakage(problem, station)
    alphas = betas = gaps = 0.0
    for row in range(problem.all_users):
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
    """Update the members in turn, each against the latest precoders of the others. Write the change to `step`."""
    copy(step, joint)
    for member in range(problem.first, problem.end):
        station = problem.stations[member]
        f, updated, mu = _part(station, joint), _part(station, step), _set_step_weights(problem, station)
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
def _new_station(space: Workspace, member: Member, offset: int) -> Station:
    csit = new_csit(space, member)
    splitting, quadratic = gpi.new_splitting(space, csit), wmmse.new_quadratic(space, csit)
    return Station(csit, splitting, quadratic, pointer_to(0, member.places), offset)


@kernel
def sum_rate(job: Job, members: Pointer[Member], space: Workspace) -> None:
    """Maximise the cluster's sum rate for each problem of the batch."""
    table, quads, all_users = allocate(space, _STATION_BYTES * job.members), 0, members[0].all_users
    for member in range(job.members):
        station = _new_station(space, members[member], quads)
        stations = pointer_to(station, table)
        if fits(space):
            stations[member] = station
        quads += station.csit.own.rows * station.csit.own.columns // 4
    iterates, served = new_iterates(space, quads, 4), pointer_to(0, allocate(space, 8 * all_users))
    weights, wanted = new_reals(space, all_users), new_reals(space, all_users)
    unwanted, leaked = new_reals(space, all_users), new_reals(space, all_users)
    first, end = (0, job.members) if job.only_member < 0 else (job.only_member, job.only_member + 1)
    problem = SumRate(
        stations, job.members, first, end, all_users, job.may_back_off, served, weights, wanted, unwanted, leaked
    )
    if not fits(space):
        return

    for u in range(all_users):
        served[u] = 0
    for member in range(job.members):
        read_errors(stations[member].csit, members[member])
    for index in range(job.size):
        if interrupted(space.watch, 0):
            return
        for member in range(job.members):
            station, given = stations[member], members[member]
            read(station.csit, given, index)
            transfer(_part(station, iterates.f), item(given.start, index, given.antennas, given.users))
            wmmse.restart(station.quadratic)
            if not first <= member < end:
                _scale_and_transmit(problem, station, _part(station, iterates.f))
            for k in range(given.users):
                served[station.places[k]], weights[station.places[k]] = 1, station.csit.weights[k]
        iterations, ending = ascend(evaluate, direction, problem, iterates, job)
        report(job, index, iterations, ending)
        for member in range(job.members):
            given = members[member]
            transfer(item(given.f, index, given.antennas, given.users), _part(stations[member], iterates.f))
