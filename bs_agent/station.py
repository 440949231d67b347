"""One station in one drop: from the messages that it was sent to the precoders that it answers with.

A `Station` keeps nothing from slot to slot, so a restarted one gives the same answers. The MQTT
agent, the local engine and the audit all drive this class.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bs_agent import precoders, quantiser
from bs_agent.precoders import optimality
from bs_agent.precoders.csit import Batch, Cluster
from bs_agent.precoders.custom import SchemeError
from bs_agent.precoders.solution import Solutions
from schemas import schemes
from schemas.arrays import Complex, Integers, Real
from schemas.envelope import MalformedError
from schemas.messages import Covariance, Csit, Precoder, Relay, Report, Setup, Share

_RATE_FLOOR = 1e-3
"""Bounds the fairness weight of a user that has had nothing."""
_LARGEST_SHARED = 1e40


class Station:
    def __init__(self, setup: Setup, scheme: str | None = None) -> None:
        """`scheme` says where a custom scheme's code is, which the messages never do."""
        self.setup, self._scheme = setup, scheme or setup.scheme
        sizes = [member.users for member in setup.cluster]
        if not 0 <= setup.position < len(sizes) or min(sizes) < 0 or sum(sizes) != len(setup.levels):
            raise MalformedError("the setup's cluster does not fit its levels")
        self.me = setup.cluster[setup.position]
        self._scale = self.me.power / setup.levels
        self._amplitude = np.sqrt(self._scale)[:, None]
        self._cells = np.repeat(np.arange(len(sizes)), sizes)
        victims = self._places(setup.position)[self.me.users :]
        self._power_ratios = np.array([m.power for m in setup.cluster])[self._cells[victims]] / self.me.power
        self.errors: dict[str, Complex] = {}
        """Whitened error covariances by login: its own, and what peers have shared."""
        self._arriving: dict[str, tuple[Complex, int]] = {}

    @property
    def ready(self) -> bool:
        return not self.setup.noisy or self.me.login in self.errors

    def has_covariances_for(self, relay: Relay) -> bool:
        return not self.setup.noisy or all(login in self.errors for login in relay.shares)

    def set_errors(self, errors: Complex | None) -> None:
        if errors is not None:
            self.errors[self.me.login] = errors * self._scale[:, None, None]

    def add_covariances(self, chunk: Covariance) -> None:
        """Collect the chunks of its own or a peer's covariances, which come in order."""
        login = chunk.origin or self.me.login
        antennas = next((member.antennas for member in self.setup.cluster if member.login == login), None)
        if antennas is None or chunk.matrices.shape[1:] != (antennas, antennas):
            raise MalformedError("the covariances are of no station of this cluster")
        if chunk.first == 0:
            self._arriving[login] = np.empty((len(self._scale), antennas, antennas), np.complex128), 0
        matrices, filled = self._arriving.pop(login, (chunk.matrices[:0], -1))
        end = filled + len(chunk.matrices)
        if chunk.first != filled or end > len(matrices) or not np.isfinite(chunk.matrices).all():
            return
        matrices[filled:end] = chunk.matrices
        if end < len(matrices):
            self._arriving[login] = matrices, end
            return
        if not chunk.origin:
            matrices *= self._scale[:, None, None]  # in place, as they can be tens of megabytes
        self.errors[login] = matrices

    def check(self, csit: Csit) -> None:
        n, k = self.me.antennas, self.me.users
        for array, shape in ((csit.rows, (len(self._scale), n)), (csit.mean_rates, (k,)), (csit.previous, (n, k))):
            if array is not None and (array.shape != shape or not np.isfinite(array).all()):
                raise MalformedError("the CSIT does not fit the setup")

    def batch(self, slots: Sequence[Csit]) -> Batch:
        """Whiten some slots' CSIT."""
        rates = [csit.mean_rates for csit in slots if csit.mean_rates is not None]
        previous = [csit.previous for csit in slots if csit.previous is not None]
        return Batch(
            rows=np.array([csit.rows for csit in slots]) * self._amplitude,
            weights=1 / (np.array(rates) + _RATE_FLOOR) if rates else np.ones((len(slots), self.me.users)),
            errors=self.errors.get(self.me.login),
            previous=np.array(previous) if previous else None,
            levels=self.setup.levels / self.setup.noise,
            power_ratios=self._power_ratios,
        )

    def answer(self, slots: Sequence[Csit]) -> list[Precoder]:
        """Solve some slots with a local scheme."""
        mixed = len({csit.previous is None for csit in slots}) > 1  # a drop's first slot has no warm start
        if (self._scheme not in schemes.BUILT_IN or mixed) and len(slots) > 1:
            return [answer for csit in slots for answer in self.answer([csit])]
        batch = self.batch(slots)
        try:
            return self.package(slots, batch, precoders.solve_locally(self._scheme, batch, self.setup.solver))
        except SchemeError as error:
            where = f"at station {self.me.login}, drop {self.setup.drop}, slot {slots[0].slot}"
            raise SchemeError(f"scheme {self.setup.scheme} failed {where}: {error}") from None

    def share(self, csit: Csit) -> Share:
        """Return what a cooperating station puts on the backhaul. One with no users has nothing to say."""
        batch, capacity = self.batch([csit]), self.setup.capacity_bits
        weights = None if csit.mean_rates is None else batch.weights[0]
        if capacity is not None and weights is not None:
            capacity -= 8 * weights.nbytes
        bits = quantiser.bits_that_fit(csit.rows.shape, capacity) if self.me.users else 0
        return Share(
            run=csit.run,
            scheme=csit.scheme,
            drop=csit.drop,
            slot=csit.slot,
            bits=bits,
            data=quantiser.encode(batch.rows[0], bits),
            weights=weights if bits else None,
            has=list(self.errors),
        )

    def cooperate(self, slots: Sequence[Csit], relays: Sequence[Relay]) -> list[Precoder]:
        """Solve the cluster's problem on fresh own CSIT and what the peers sent, and keep the own part."""
        if not self.me.users:
            return self.answer(slots)
        heard = [self._peers(relay) for relay in relays]
        alike = defaultdict(list)
        for index, peers in enumerate(heard):
            alike[tuple(peers)].append(index)

        answers: dict[int, Precoder] = {}
        for positions, indices in alike.items():
            own = [slots[i] for i in indices]
            members = {self.setup.position: self.batch(own)}
            for p in positions:
                rows, weights = (np.array(column) for column in zip(*(heard[i][p] for i in indices), strict=True))
                members[p] = Batch(rows, weights, self.errors.get(self.setup.cluster[p].login))
            mine = self.solve_cluster(members)[self.setup.position]
            answers.update(zip(indices, self.package(own, members[self.setup.position], mine), strict=True))
        return [answers[index] for index in range(len(slots))]

    def solve_cluster(self, members: dict[int, Batch]) -> dict[int, Solutions]:
        """Run the cooperative scheme on the members' CSIT, which is keyed by place in the cluster."""
        order = sorted(members)
        cluster = Cluster([members[p] for p in order], [self._places(p) for p in order])
        return dict(zip(order, precoders.COOPERATIVE[self._scheme](cluster, self.setup.solver), strict=True))

    def _peers(self, relay: Relay) -> dict[int, tuple[Complex, Real]]:
        """Unpack each peer's rows and weights. A peer that sends rubbish counts as never heard from."""
        peers = {}
        for position, member in enumerate(self.setup.cluster):
            share = relay.shares.get(member.login)
            if not share or member is self.me or not member.users:
                continue
            try:
                rows = quantiser.decode(share.data, share.bits, (len(self._scale), member.antennas))
            except MalformedError:
                continue
            weights = np.ones(member.users) if share.weights is None else share.weights
            sane = (np.abs(rows) < _LARGEST_SHARED).all() and ((weights > 0) & (weights < _LARGEST_SHARED)).all()
            if sane and len(weights) == member.users:
                peers[position] = rows, weights
        return peers

    def _places(self, position: int) -> Integers:
        """Return the place among the cluster's users of each of a member's rows: own users come first."""
        return np.argsort(self._cells != position, kind="stable")

    def package(self, slots: Sequence[Csit], batch: Batch, solutions: Solutions) -> list[Precoder]:
        """Turn solutions into messages, with their optimality checked if the setup asks for it."""
        steps = zip(solutions.iterations.tolist(), solutions.converged.tolist(), strict=True)
        reports = [Report(iterations=iterations, converged=converged) for iterations, converged in steps]
        if self.setup.solver.check_optimality and self._scheme in ("silnr", "gpi") and self.me.users:
            for i, one in enumerate((batch if self._scheme == "silnr" else batch.without_victims()).singles()):
                found = optimality.check(one, solutions.f[i : i + 1])
                verdict = {"residual": found.residual, "local_maximum": found.local_maximum}
                reports[i] = reports[i].model_copy(update=verdict)
        return [
            Precoder(run=csit.run, scheme=csit.scheme, drop=csit.drop, slot=csit.slot, matrix=f, report=report)
            for csit, f, report in zip(slots, solutions.f, reports, strict=True)
        ]
