"""One station in one drop: it turns the messages that it receives into precoders.

A `Station` keeps nothing from slot to slot, so a restarted one gives the same answers. The MQTT
agent, the local engine and the audit all drive this class.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent import sharing
from bs_agent.active_rows import ActiveRows
from bs_agent.covariances import Covariances
from bs_agent.precoders import optimality
from bs_agent.precoders.csit import Batch
from bs_agent.precoders.solution import Solutions
from bs_agent.schemes import Scheme, SchemeError, state
from bs_agent.schemes.problem import Arrival, ClusterPosition, Problem
from schemas import topics
from schemas.arrays import Complex, Real
from schemas.envelope import MalformedError
from schemas.inputs import DECLARED, UserInputs, given
from schemas.messages import Csit, Precoder, Relay, Setup, Share, SolverStats
from schemas.precoder import fair_weights


class Station:
    """Whitens the CSIT that a station receives, calls its scheme, and packs the precoder into a message."""

    def __init__(self, setup: Setup, scheme: Scheme) -> None:
        self.setup, self.scheme = setup, scheme
        sizes = [member.users for member in setup.cluster]
        rows = sum(sizes) + setup.outsiders
        if not 0 <= setup.position < len(sizes) or min(sizes) < 0 or rows != len(setup.levels):
            raise MalformedError("the setup's cluster does not match its position or its number of levels")
        self.me = setup.cluster[setup.position]
        if setup.weights is not None and len(setup.weights) != self.me.users:
            raise MalformedError("the setup does not have one weight for each own user")
        self.solver = scheme.settings(setup.solver.model_copy(update={"step": setup.step}))
        if setup.users is not None and len(setup.users) != rows:
            raise MalformedError("the setup's users and levels have different lengths")
        numbers = tuple(topics.station_number(member.login) for member in setup.cluster)
        antennas, users = tuple(m.antennas for m in setup.cluster), None if setup.users is None else tuple(setup.users)
        self.cluster = ClusterPosition(
            setup.drop, setup.position, numbers, tuple(sizes), antennas, setup.outsiders, users
        )
        scale = self.me.power / setup.levels
        self.errors = Covariances(setup, scale)
        self._amplitude = np.sqrt(scale)[:, None]
        powers = np.repeat([member.power for member in setup.cluster], sizes)
        self._power_ratios = powers[self.cluster.places(setup.position)[self.me.users :]] / self.me.power
        self._active: ActiveRows | None = None
        """The slot's active rows, in a station that `for_slot` has returned. Otherwise None."""
        self._active_errors: dict[int, Complex] = {}
        self._last_for_slot: Station | None = None

    def for_slot(self, csit: Csit) -> "Station":
        """Return this station as it is in a slot: under file traffic, a station with only the active users.

        This is the one place where idle users are removed, so no scheme needs to know about traffic.
        """
        if csit.active is None or self._active:
            return self
        station = self._last_for_slot
        if not station or not station._active or station._active.own_rows != csit.active:
            active = ActiveRows(self.setup, self.cluster, csit.active)
            station = Station(active.setup, self.scheme)
            station.errors, station._active = self.errors, active
            self._last_for_slot = station
        return station

    @property
    def ready(self) -> bool:
        """Whether the station has its own error covariances, or needs none."""
        return not self.setup.noisy or self.me.login in self.errors

    def has_covariances_for(self, relay: Relay) -> bool:
        """Whether the station has the error covariances of every peer whose CSIT is in `relay`."""
        needed = self.setup.noisy and self.scheme.traits.shares_csit
        return not needed or all(login in self.errors for login in relay.shares)

    def check(self, csit: Csit) -> None:
        """Raise `MalformedError` if a message does not fit the setup."""
        setup, bands = self.for_slot(csit).setup, self.setup.bands
        n, k, rows = self.me.antennas, setup.cluster[setup.position].users, len(setup.levels)
        if csit.reports is not None and len(csit.reports) != rows:
            raise MalformedError("the reports do not fit the setup")
        allowed: list[tuple[NDArray[Any] | None, list[tuple[int, ...]]]] = [
            (csit.rows, [(bands * rows, n)]),
            (csit.mean_rates, [(k,)]),
            (csit.previous, [(bands * n, k)]),
        ]
        for name, values in given(csit):
            allowed.append((values, [(sets * DECLARED[name].size(k, rows),) for sets in (1, bands)]))
        for array, shapes in allowed:
            if array is not None and (array.shape not in shapes or not np.isfinite(array).all()):
                raise MalformedError("the CSIT does not fit the setup")

    def batch(self, slots: Sequence[Csit]) -> Batch:
        """Return the whitened CSIT of some slots. Each band of each slot is one item of the batch."""
        n, k, items = self.me.antennas, self.me.users, len(slots) * self.setup.bands
        previous = [csit.previous for csit in slots if csit.previous is not None]
        return Batch(
            rows=np.array([csit.rows for csit in slots]).reshape(items, len(self._amplitude), n) * self._amplitude,
            weights=self._for_each_band([fair_weights(k, self.setup.weights, csit.mean_rates) for csit in slots], k),
            errors=self._errors_of(self.setup.position),
            previous=np.array(previous).reshape(items, n, k) if len(previous) == len(slots) else None,
            levels=self.setup.levels / self.setup.noise,
            power_ratios=self._power_ratios,
        )

    def problem(self, slots: Sequence[Csit]) -> Problem:
        """Build the precoding problem of some slots from local CSIT."""
        levels, inputs = self.setup.levels, {}
        for name, _ in given(slots[0]):
            size = DECLARED[name].size(self.me.users, len(levels))
            inputs[name] = DECLARED[name].whitened(self._for_each_band([getattr(c, name) for c in slots], size), levels)
        return Problem(
            self.batch(slots),
            self.solver,
            self.cluster,
            slots[0].slot,
            states=state.unpack(slots[0].state, self.setup.bands) if self.scheme.traits.stateful else [],
            inputs=UserInputs(**inputs),
            reports=slots[0].reports or (),
        )

    def answer(self, slots: Sequence[Csit], relays: Sequence[Relay] = ()) -> list[Precoder]:
        """Return the precoders of some slots, given each slot's backhaul messages. Similar slots share a batch."""
        if slots[0].active is not None and not self._active:
            return [self.for_slot(csit).answer([csit], relays[i : i + 1])[0] for i, csit in enumerate(slots)]
        arrived = [self._arrivals(relay) for relay in relays] or [{}] * len(slots)
        alike = defaultdict(list)
        for index, csit in enumerate(slots):
            kind = *(value is None for _, value in csit), *((p, a.csit is None) for p, a in arrived[index].items())
            alike[index if self.scheme.batching == "none" else kind].append(index)

        answers: dict[int, Precoder] = {}
        for indices in alike.values():
            own = [slots[i] for i in indices]
            peers = {
                p: sharing.joined([arrived[i][p] for i in indices], self._errors_of(p)) for p in arrived[indices[0]]
            }
            echo = peers.pop(self.setup.position, None)
            problem = replace(self.problem(own), peers=peers, echo=echo.csit if echo else None)
            with self._locating_errors(own[0]):
                answers.update(zip(indices, self.package(own, problem, self.solve(problem)), strict=True))
        return [answers[index] for index in range(len(slots))]

    def solve(self, problem: Problem) -> Solutions:
        """Call the scheme. A station without users stays silent."""
        if self.me.users:
            return self.scheme.solve(problem)
        return Solutions.closed_form(np.zeros((len(problem.csit), self.me.antennas, 0), np.complex128))

    def share(self, csit: Csit) -> Share:
        """Return the message that this station sends over the backhaul in a slot."""
        if (station := self.for_slot(csit)) is not self:
            return station.share(csit)
        weighted = csit.mean_rates is not None or self.setup.weights is not None
        with self._locating_errors(csit):
            contents = sharing.contents(self.scheme, self.problem([csit]), self.setup.capacity_bits, weighted)
        return Share(
            run=csit.run,
            scheme=csit.scheme,
            drop=csit.drop,
            slot=csit.slot,
            has=list(self.errors),
            active=csit.active,
            **contents,
        )

    def package(self, slots: Sequence[Csit], problem: Problem, solutions: Solutions) -> list[Precoder]:
        """Turn solutions into messages. A slot's solver statistics are the worst over its bands."""
        shape = len(slots), self.setup.bands
        iterations = solutions.iterations.reshape(shape).max(axis=1).tolist()
        converged = np.logical_and.reduce(solutions.converged.reshape(shape), axis=1).tolist()
        reports = [
            SolverStats(iterations=steps, converged=done) for steps, done in zip(iterations, converged, strict=True)
        ]
        if self.solver.check_optimality and self.scheme.maximises and self.me.users:
            singles = self.scheme.maximises(problem.csit).singles()
            found = iter(optimality.check(one, f[None]) for one, f in zip(singles, solutions.f, strict=True))
            for i, report in enumerate(reports):
                bands = [next(found) for _ in range(self.setup.bands)]
                residual, passed = max(b.residual for b in bands), all(b.local_maximum for b in bands)
                reports[i] = report.model_copy(update={"residual": residual, "local_maximum": passed})
        kept = state.pack(problem.states) if problem.states else None
        matrices = solutions.f.reshape(len(slots), self.setup.bands * self.me.antennas, self.me.users)
        return [
            Precoder(run=c.run, scheme=c.scheme, drop=c.drop, slot=c.slot, matrix=f, report=report, state=kept)
            for c, f, report in zip(slots, matrices, reports, strict=True)
        ]

    def _arrivals(self, relay: Relay) -> dict[int, Arrival]:
        """Unpack a relay, by position in the cluster. The station's own position has its CSIT as peers see it."""
        arrivals = {}
        for position, member in enumerate(self.setup.cluster):
            share = relay.echo if member is self.me else relay.shares.get(member.login)
            if not share:
                continue
            if self._active and share.arrays and not self._active.are_still(position, share.active or ()):
                continue  # a scheme's own arrays may have an entry for each user that was active then
            rows = self._active.of_member(position) if self._active else None
            if arrival := sharing.opened(self.setup, member, share, relay.slot, rows):
                arrivals[position] = arrival
        return arrivals

    def _errors_of(self, position: int) -> Complex | None:
        """Return the (K + U, N, N) whitened error covariances of the cluster member at `position`, if they are held."""
        errors = self.errors.get(self.setup.cluster[position].login)
        if errors is None or not self._active:
            return errors
        if position not in self._active_errors:
            self._active_errors[position] = errors[self._active.of_member(position)]
        return self._active_errors[position]

    def _for_each_band(self, vectors: Sequence[Real], size: int) -> Real:
        """Return a row for each band of each slot, from vectors that hold `size` values for all bands, or for each."""
        sets = len(vectors[0]) // size if size else 1
        return np.repeat(np.array(vectors).reshape(len(vectors) * sets, size), self.setup.bands // sets, axis=0)

    @contextmanager
    def _locating_errors(self, csit: Csit) -> Iterator[None]:
        """Add the station, the drop and the slot to the message of a scheme's error."""
        try:
            yield
        except SchemeError as error:
            where = f"at station {self.me.login}, drop {self.setup.drop}, slot {csit.slot}"
            raise SchemeError(f"scheme {self.setup.scheme} failed {where}: {error}") from None
