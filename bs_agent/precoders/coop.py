"""The cooperative benchmark `coop`: stations share CSIT but not user data, and maximise their cluster's sum rate.

    S_u = the power of user u's wanted signal
    T_u = 1 + all the power that user u expects from the cluster's stations, estimation errors included
    J   = sum_u w_u log(T_u / (T_u - S_u))                 maximised with |F_s| = 1 at every station s

The stations take GPI steps in turn, with alpha_u = w_u / T_u and beta_u = w_u / (T_u - S_u).

The *members* are the stations whose CSIT has arrived. The users of any other station are victims, as in `silnr`: for
the users of member s, that member's leakage term G_s replaces the 1 in T_u. With one member, the problem is `silnr`'s.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from bs_agent.precoders import compiled, gpi, greedy, linear, silnr
from bs_agent.precoders.ascent import ascend
from bs_agent.precoders.constants import TIE
from bs_agent.precoders.csit import Batch, Cluster, Reception, Selection, normalise, row_sum
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags, Real
from schemas.solver import Solver

_SINR_OF_A_SERVED_USER = 0.01
"""Below this SINR, a stream counts as switched off."""


class ClusterIterate(NamedTuple):
    """The precoders of all members, with the terms of their objective."""

    f: Complex
    """(B, sum of N K): the members' precoders, flattened and concatenated."""
    value: Real
    """(B,): J, in nats."""
    heard: Real
    """(B, members, users): the power that each user of the cluster receives from each member."""
    wanted: Real
    """(B, users): S_u, or 0 for a victim."""


class SumRate:
    """The sum-rate problem of a cluster, at full power."""

    may_back_off = False
    """Whether a station may transmit less than its full power."""

    def __init__(self, cluster: Cluster, only_member: int | None = None) -> None:
        """With `only_member`, the other members' precoders stay fixed."""
        self.cluster, self._only_member = cluster, only_member
        members = cluster.members
        self._own = [places[: csit.users] for csit, places in zip(members, cluster.places, strict=True)]
        self._weights: Real = np.zeros(members[0].rows.shape[:2])
        is_victim = np.ones(members[0].rows.shape[1], np.bool_)
        for csit, own in zip(members, self._own, strict=True):
            self._weights[:, own], is_victim[own] = csit.weights, False
        self._victims = np.flatnonzero(is_victim)
        self._ends = np.cumsum([csit.antennas * csit.users for csit in members]).tolist()

    def split(self, f: Complex) -> list[Complex]:
        """Return each member's (B, N, K) precoders."""
        return [
            np.ascontiguousarray(f[:, end - m.antennas * m.users : end]).reshape(-1, m.antennas, m.users)
            for m, end in zip(self.cluster.members, self._ends, strict=True)
        ]

    @staticmethod
    def join(parts: Sequence[Complex]) -> Complex:
        """Return the members' precoders as one (B, sum of N K) array: the inverse of `split`."""
        return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)

    def feasible(self, f: Complex) -> Complex:
        """Scale one member's (B, N, K) precoders to meet its power constraint."""
        return normalise(f)

    def evaluate(self, f: Complex) -> ClusterIterate:
        """Make each member's precoders feasible, and compute J and its terms."""
        parts = [self.feasible(part) for part in self.split(f)]
        heard = np.empty((len(f), len(parts), self._weights.shape[1]))
        wanted = np.zeros_like(self._weights)
        for member, part in enumerate(parts):
            self._transmit(member, part, heard, wanted)
        value = np.vecdot(self._weights, np.log1p(wanted / self._unwanted(heard, wanted)))
        return ClusterIterate(self.join(parts), value, heard, wanted)

    def direction(self, point: ClusterIterate) -> Complex:
        """Update the members in turn, each against the latest precoders of the others. Return the total change."""
        parts, heard, wanted = self.split(point.f), point.heard.copy(), point.wanted.copy()
        for member in range(len(parts)) if self._only_member is None else [self._only_member]:
            csit, places, f = self.cluster.members[member], self.cluster.places[member], parts[member]
            received = Reception(
                csit.rows @ f, heard[:, member].take(places, axis=1), wanted.take(self._own[member], axis=1)
            )
            parts[member] = self.update(csit, f, received, self._step_weights(member, heard, wanted))
            self._transmit(member, parts[member], heard, wanted)
        return self.join(parts) - point.f

    def update(self, csit: Batch, f: Complex, received: Reception, weights: gpi.Weights) -> Complex:
        """Return one member's (B, N, K) precoders after a GPI step."""
        return normalise(f + gpi.direction(csit, f, gpi.plain(csit, f, received, weights)))

    def without_weak_user(self, point: ClusterIterate, rank: int) -> list[Complex]:
        """Return each member's precoders with one stream switched off. Rank 0 is the stream that adds least to J.

        Streams that are off already are not counted, and neither is each member's strongest stream. If fewer than
        `rank` + 1 streams remain, the precoders are unchanged.
        """
        sinr = point.wanted / self._unwanted(point.heard, point.wanted)
        rates = np.where(sinr > _SINR_OF_A_SERVED_USER, self._weights * np.log1p(sinr), np.inf)
        for own in self._own:
            rates[np.arange(len(rates)), own[sinr[:, own].argmax(axis=1)]] = np.inf
        ranks = rates.argsort(axis=1, kind="stable").argsort(axis=1)
        keep = (ranks != rank) | np.isinf(rates)
        return [f * keep[:, None, own] for f, own in zip(self.split(point.f), self._own, strict=True)]

    def take(self, keep: Flags) -> Self:
        return type(self)(self.cluster.take(keep), self._only_member)

    def _transmit(self, member: int, f: Complex, heard: Real, wanted: Real) -> None:
        """Update `heard` and `wanted` in place, for one member's new precoders `f`."""
        reception = self.cluster.members[member].reception(f)
        heard[:, member, self.cluster.places[member]] = reception.heard
        wanted[:, self._own[member]] = reception.wanted

    def _leakage(self, member: int, heard: Real) -> tuple[Real, Real]:
        """Return the member's (B, victims) c_j and its (B, 1) G_s, as `silnr` defines them."""
        c = 1 + heard[:, member].take(self._victims, axis=1)
        return c, silnr.leakage(c, len(self._own[member]))

    def _unwanted(self, heard: Real, wanted: Real) -> Real:
        """Return (B, users): T_u - S_u, the interference plus noise."""
        unwanted: Real = np.maximum(heard.sum(axis=1) - wanted, 0) + 1
        if self._victims.size:
            for member, own in enumerate(self._own):
                unwanted[:, own] += self._leakage(member, heard)[1] - 1
        return unwanted

    def _step_weights(self, member: int, heard: Real, wanted: Real) -> gpi.Weights:
        """Return the GPI weights of one member's step, in the order of that member's CSIT rows."""
        own, places = self._own[member], self.cluster.places[member]
        unwanted = self._unwanted(heard, wanted)
        alpha, beta = self._weights / (unwanted + wanted), self._weights / unwanted
        gap = alpha * wanted / unwanted
        mu = row_sum(alpha.take(own, axis=1))
        if self._victims.size:
            c, g = self._leakage(member, heard)
            mu = mu * g
            for weights in (alpha, beta, gap):
                weights[:, self._victims] = silnr.with_victims(weights.take(own, axis=1), c, g)[:, len(own) :]
        return gpi.Weights(alpha.take(places, axis=1), beta.take(places, axis=1), gap.take(places, axis=1), mu)


def solve_cluster(
    kind: type[SumRate], cluster: Cluster, starts: Sequence[Complex], solver: Solver, only_member: int | None = None
) -> list[Solutions]:
    """Maximise J from one (B, N, K) start for each member, and return each member's solutions."""

    def by_numpy(some: Selection) -> list[Solutions]:
        problem = kind(cluster.take(some), only_member)
        joint = ascend(problem, problem.join([start[some] for start in starts]), solver)
        return [joint._replace(f=part) for part in problem.split(joint.f)]

    members = [compiled.StationInput(*parts) for parts in zip(cluster.members, starts, cluster.places, strict=True)]
    return compiled.solve(
        "sum_rate", members, solver, by_numpy, may_back_off=kind.may_back_off, only_member=only_member
    )


def coop(cluster: Cluster, solver: Solver, starts: int = 1) -> list[Solutions]:
    """Maximise the cluster's sum rate by GPI, from each member's `silnr` precoder and `starts` - 1 further starts."""
    # All members must start from the same point to agree, and a member does not know its peers' warm starts.
    first = [silnr.silnr(replace(csit, previous=None), solver) for csit in cluster.members]
    if len(first) > 1:
        first = solve_cluster(SumRate, cluster, _revived(cluster, first, solver), solver)
    return best_of_starts(SumRate, cluster, first, solver, starts)


def best_of_starts(
    kind: type[SumRate], cluster: Cluster, first: list[Solutions], solver: Solver, starts: int
) -> list[Solutions]:
    """Solve from further starts, and keep the solution with the highest J for each problem of the batch.

    J has many local maxima, which differ mainly in the users that they serve. `first` is the solution from start 1.
    Start 2 is each member's `mc-mmse-greedy` precoder. Start 2 + n is the best solution so far without its n-th
    weakest user. No start is random, so all members find the same solution. `iterations` is the total of all starts.
    """
    best = first
    for number in range(2, starts + 1):
        problem = kind(cluster)
        point = problem.evaluate(problem.join([member.f for member in best]))
        if number == 2:
            start = _revived(cluster, [greedy.mc_mmse_greedy(csit, solver) for csit in cluster.members], solver)
        else:
            start = problem.without_weak_user(point, rank=number - 3)
        found = solve_cluster(kind, cluster, start, solver)
        better = problem.evaluate(problem.join([member.f for member in found])).value * (1 - TIE) > point.value
        best = [
            Solutions(
                np.where(better[:, None, None], new.f, old.f),
                old.iterations + new.iterations,
                np.where(better, new.converged, old.converged),
            )
            for old, new in zip(best, found, strict=True)
        ]
    return best


def _revived(cluster: Cluster, local: Sequence[Solutions], solver: Solver) -> list[Complex]:
    """Give a little power to the users that a member's own solution left out: the cluster may gain by serving them."""
    pairs = zip(cluster.members, local, strict=True)
    return [silnr.revive(solutions.f, linear.mc_mmse_start(csit, solver)) for csit, solutions in pairs]
