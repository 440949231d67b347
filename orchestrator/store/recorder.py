"""Writes a run to its store. Slots are committed in batches, and reported only once committed."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import msgpack
import numpy as np

from channel_server.control import Result
from channel_server.layout import Layout
from orchestrator.store import thinning, totals
from orchestrator.store.reader import Store
from orchestrator.store.records import Start, Status, Topology
from schemas.arrays import Integers, Real, digest
from schemas.traffic import Tally, Traffic

_COMMIT_S = 0.1

Progress = Callable[[dict[str, int]], None]
"""A callback that is given the number of committed slots of each scheme."""


class Recorder:
    """The only writer of a store. It adds slots in order, events and traffic counts, and finally seals the store."""

    def __init__(self, store: Store, progress: Progress | None) -> None:
        self.tally = Tally()
        self.scheme: str | None = None
        """The scheme in progress. An event that names no scheme is recorded under this one."""
        self._store, self._db, self._progress = store, store.connection, progress
        self._counts = {scheme: store.count(scheme) for scheme in store.scenario.labels}
        self._totals: dict[str, Real] = {s: store.totals_at(s, [n])[0] for s, n in self._counts.items() if n}
        self._cells: dict[str, Integers] = {}
        self._clocks: dict[str, float] = {}
        self._committed_at = time.monotonic()
        self._writing = False

    def count(self, scheme: str) -> int:
        return self._counts[scheme]

    def start(self, start: Start) -> None:
        self._update_manifest(starts=[*self._store.manifest.starts, start], status="running", error=None)
        self.commit()

    def finish(self, status: Status, error: str | None = None) -> None:
        if self._writing:
            self._db.rollback()  # interrupted in the middle of a slot
            self.tally.drain()
            self._counts = {scheme: self._store.count(scheme) for scheme in self._counts}
        self._update_manifest(status=status, error=error)
        self._write_ledger()
        self._db.execute("UPDATE run SET seal = ?", (self._store.fingerprint(),))
        self.commit()
        # Move the write-ahead log into the main file, so that a copy of that file alone is complete.
        self._db.executescript("PRAGMA busy_timeout = 2000; PRAGMA wal_checkpoint(TRUNCATE);")

    def begin_drop(self, scheme: str, drop: int, layout: Layout) -> Iterator[Result]:
        """Start a drop. Return those of its slots that were stored before the run was resumed."""
        self.scheme, self._cells[scheme], self._clocks[scheme] = scheme, layout.user_cell, time.monotonic()
        topology = Topology.of(layout, drop).model_dump_json()
        self._db.execute("INSERT OR IGNORE INTO drops VALUES (?, ?)", (drop, topology))
        first = drop * self._store.scenario.slots_a_drop
        return (stored.result for stored in self._store.slots(scheme, first, self._counts[scheme]))

    def add(self, result: Result, backhaul: Iterable[Traffic]) -> None:
        """Store the scheme's next slot."""
        scheme, now, size = result.scheme, time.monotonic(), 0
        number = result.drop * self._store.scenario.slots_a_drop + result.slot
        assert number == self._counts[scheme], "slots are stored in order, once each"
        self._writing = True
        for traffic in backhaul:
            self.tally.add(*traffic)
            size += traffic.bytes
        seconds = now - self._clocks[scheme]
        running = totals.contribution(result, self._cells[scheme], size, seconds) + self._totals.get(scheme, 0)
        reports = np.array([(r.iterations, r.converged, r.residual, r.local_maximum) for r in result.reports], "<f8")
        matrices = [matrix.tobytes() for matrix in result.precoders]
        self._db.execute(
            "INSERT INTO slots VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                scheme,
                number,
                result.rates.tobytes(),
                json.dumps(result.missed),
                reports.tobytes(),
                size,
                result.inputs,
                b"".join(map(digest, matrices)),
                running.tobytes(),
            ),
        )
        self._db.execute("INSERT INTO precoders VALUES (?, ?, ?)", (scheme, number, b"".join(matrices)))
        if number and not thinning.is_kept(self._store.scenario, scheme, number - 1):
            self._db.execute("DELETE FROM precoders WHERE scheme = ? AND number = ?", (scheme, number - 1))
        if result.feedback or result.states:
            carried = msgpack.packb(result.model_dump(include={"feedback", "states", "report_bits"}))
            self._db.execute("INSERT INTO carried VALUES (?, ?, ?)", (scheme, number, carried))
        if result.report_bits:
            self.tally.add(scheme, "users", "stations", totals.REPORT, len(result.rates), -(-result.report_bits // 8))
        self._counts[scheme], self._totals[scheme], self._clocks[scheme] = number + 1, running, now
        self._writing = False
        self.commit_if_due()

    def event(self, kind: str, detail: str, station: str | None = None, scheme: str | None = None) -> None:
        scheme = scheme or self.scheme
        slot = self._counts[scheme] if scheme else None
        row = (time.time(), scheme, slot, station, kind, detail)
        self._db.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)

    def commit_if_due(self) -> None:
        if time.monotonic() - self._committed_at >= _COMMIT_S:
            self.commit()

    def commit(self) -> None:
        self._writing = True
        self._write_ledger()
        self._db.commit()
        self._writing, self._committed_at = False, time.monotonic()
        if self._progress:
            self._progress(dict(self._counts))

    def _write_ledger(self) -> None:
        self._db.executemany(
            "INSERT INTO ledger VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (scheme, sender, receiver, kind) DO UPDATE "
            "SET messages = messages + excluded.messages, bytes = bytes + excluded.bytes",
            self.tally.drain(),
        )

    def _update_manifest(self, **changes: Any) -> None:
        self._store.manifest = self._store.manifest.model_copy(update=changes)
        self._db.execute("UPDATE run SET manifest = ?, seal = NULL", (self._store.manifest.model_dump_json(),))
