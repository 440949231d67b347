"""Reads a store, whether its run is live, finished or was killed."""

import hashlib
import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgpack
import numpy as np

from channel_server.control import Miss, Result
from channel_server.feedback import Feedback
from channel_server.traffic import Queues
from orchestrator.inputs.lineup import with_traits
from orchestrator.store import database
from orchestrator.store.records import Event, Manifest, Status, Topology
from schemas.arrays import Complex, Real
from schemas.errors import InputError
from schemas.messages import SolverStats
from schemas.traffic import Traffic


class StoredSlot(NamedTuple):
    number: int
    result: Result
    backhaul_bytes: int
    precoder_digests: bytes


class Store:
    """One run's SQLite file. Use it as a context manager, which turns damage to the file into an `InputError`.

    Slots are numbered from 0 across a scheme's drops. A range includes `start`, and excludes `stop`.
    """

    def __init__(self, run_dir: Path, write: bool = False) -> None:
        self.run_dir = run_dir
        self._was_live = database.is_live(run_dir) if run_dir.is_dir() else False
        self.connection = database.connect(run_dir, write)
        try:
            if not write:
                self.connection.execute("BEGIN")  # every read sees the same snapshot of a live run
            manifest, self.seal = self.connection.execute("SELECT manifest, seal FROM run").fetchone()
            self.manifest = Manifest.model_validate_json(manifest)
        except (sqlite3.DatabaseError, TypeError, ValueError):
            self.connection.close()
            raise InputError(f"{run_dir / database.FILE}: its description of the run is damaged") from None
        if not self.manifest.scenario.traits:  # the first release did not store them
            self.manifest = self.manifest.model_copy(update={"scenario": with_traits(self.manifest.scenario, False)})
        self.scenario = self.manifest.scenario

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.connection.close()
        if isinstance(error, sqlite3.DatabaseError):
            raise InputError(f"{self.run_dir / database.FILE}: the store is damaged: {error}") from None

    @property
    def status(self) -> Status:
        abandoned = self.manifest.status == "running" and not (self._was_live or database.is_live(self.run_dir))
        return "interrupted" if abandoned else self.manifest.status

    @cached_property
    def stations(self) -> int:
        return len(self.topology(0).stations)

    def count(self, scheme: str) -> int:
        """Return the number of slots that are stored for a scheme."""
        last = self.connection.execute("SELECT max(number) FROM slots WHERE scheme = ?", (scheme,)).fetchone()[0]
        return 0 if last is None else int(last) + 1

    def topology(self, drop: int) -> Topology:
        try:
            return Topology.model_validate_json(self._one("SELECT topology FROM drops WHERE number = ?", drop))
        except ValueError:
            raise sqlite3.DatabaseError(f"the layout of drop {drop} cannot be read") from None

    def totals_at(self, scheme: str, counts: Sequence[int]) -> Real:
        """Return (counts, columns): the running totals after each given number of slots."""
        query = "SELECT totals FROM slots WHERE scheme = ? AND number = ?"
        rows = [np.frombuffer(self._one(query, scheme, max(count - 1, 0)), "<f8") for count in counts]
        return np.array([row if count else np.zeros_like(row) for row, count in zip(rows, counts, strict=True)])

    def rates(self, scheme: str, start: int, stop: int) -> Real:
        """Return (slots, users): the users' rates, in bit/s/Hz."""
        query = "SELECT rates FROM slots WHERE scheme = ? AND number >= ? AND number < ? ORDER BY number"
        rows = [np.frombuffer(blob, "<f8") for (blob,) in self.connection.execute(query, (scheme, start, stop))]
        return np.array(rows) if rows else np.empty((0, len(self.topology(0).cell)))

    def cell_rates(self, scheme: str, start: int, stop: int) -> Real:
        """Return (slots, stations): the cells' rates, in bit/s/Hz."""
        cell = cache(lambda drop: np.array(self.topology(drop).cell))
        rows = [
            np.bincount(cell(number // self.scenario.slots_a_drop), rates, self.stations)
            for number, rates in enumerate(self.rates(scheme, start, stop), start)
        ]
        return np.reshape(rows, (-1, self.stations))

    def slots(self, scheme: str, start: int, stop: int) -> Iterator[StoredSlot]:
        """Yield whole slots, with their precoders where those have been kept."""
        topology = lru_cache(1)(self.topology)
        for number, rates, missed, reports, size, inputs, outputs, matrices, carried in self.connection.execute(
            "SELECT number, rates, missed, reports, backhaul_bytes, input_digests, precoder_digests, matrices, fields "
            "FROM slots LEFT JOIN precoders USING (scheme, number) LEFT JOIN carried USING (scheme, number) "
            "WHERE scheme = ? AND number >= ? AND number < ? ORDER BY number",
            (scheme, start, stop),
        ):
            drop, slot = divmod(number, self.scenario.slots_a_drop)
            try:
                fields = msgpack.unpackb(carried) if carried else {}
                feedback = Feedback.model_validate(fields.pop("feedback", {}))
                shapes = topology(drop).precoder_shapes(feedback.queues.active_slots > 0 if feedback.queues else None)
                result = Result(
                    run="",
                    scheme=scheme,
                    drop=drop,
                    slot=slot,
                    rates=np.frombuffer(rates, "<f8"),
                    precoders=[] if matrices is None else _split_precoders(matrices, shapes),
                    reports=_solver_stats(reports),
                    missed=json.loads(missed),
                    inputs=inputs,
                    feedback=feedback,
                    **fields,
                )
            except (ValueError, TypeError, AttributeError, OverflowError, msgpack.UnpackException):
                raise sqlite3.DatabaseError(f"slot {number} of {scheme} cannot be read") from None
            yield StoredSlot(number, result, size, outputs)

    def queues(self, scheme: str, number: int) -> Queues:
        """Return the users' queues at the end of one slot of a run with file traffic."""
        carried = self._one("SELECT fields FROM carried WHERE scheme = ? AND number = ?", scheme, number)
        try:
            return Queues.model_validate(msgpack.unpackb(carried)["feedback"])
        except (ValueError, TypeError, KeyError, msgpack.UnpackException):
            raise sqlite3.DatabaseError(f"the queues in slot {number} of {scheme} cannot be read") from None

    def misses(self, scheme: str, number: int) -> list[tuple[int, Miss]]:
        """Return (station, reason) for each station that had no valid precoder in one slot."""
        missed = self._one("SELECT missed FROM slots WHERE scheme = ? AND number = ?", scheme, number)
        return [(station, why) for station, why in json.loads(missed)]

    def misses_between(self, scheme: str, start: int, stop: int) -> dict[int, list[tuple[int, Miss]]]:
        """Return (station, reason) pairs for each slot of the range in which a station had no valid precoder."""
        query = (
            "SELECT number, missed FROM slots "
            "WHERE scheme = ? AND number >= ? AND number < ? AND missed != '[]' ORDER BY number"
        )
        rows = self.connection.execute(query, (scheme, start, stop))
        return {number: [(station, why) for station, why in json.loads(missed)] for number, missed in rows}

    def iterations(self, scheme: str, start: int, stop: int) -> Real:
        """Return (slots, stations): the solver's iterations."""
        query = "SELECT reports FROM slots WHERE scheme = ? AND number >= ? AND number < ? ORDER BY number"
        return np.array(
            [np.frombuffer(b, "<f8")[::4] for (b,) in self.connection.execute(query, (scheme, start, stop))]
        )

    def events(self, after: int = 0, limit: int = -1, kind: str | None = None) -> list[Event]:
        query = "SELECT * FROM events WHERE id > ?1 AND (?2 IS NULL OR kind = ?2) ORDER BY id LIMIT ?3"
        rows = self.connection.execute(query, (after, kind, limit))
        return [Event(**dict(zip(Event.model_fields, row, strict=True))) for row in rows]

    def count_events(self, kind: str) -> int:
        return int(self._one("SELECT count(*) FROM events WHERE kind = ?", kind))

    def last_event(self) -> int:
        return int(self._one("SELECT coalesce(max(id), 0) FROM events"))

    def ledger(self) -> list[Traffic]:
        return [Traffic(*row) for row in self.connection.execute("SELECT * FROM ledger ORDER BY 1, 2, 3, 4")]

    def bytes_sent(self, scheme: str, kind: str) -> int:
        """Return the ledger's total for one scheme and one kind of message."""
        return int(self._one("SELECT total(bytes) FROM ledger WHERE scheme = ? AND kind = ?", scheme, kind))

    def fingerprint(self) -> str:
        """Return the store's seal: the SHA-256 of every table but the precoders, whose digests are in `slots`."""
        state = hashlib.sha256()
        for query in (
            "SELECT manifest FROM run",
            "SELECT * FROM drops ORDER BY number",
            "SELECT * FROM slots ORDER BY scheme, number",
            "SELECT * FROM carried ORDER BY scheme, number",
            "SELECT * FROM events ORDER BY id",
            "SELECT * FROM ledger ORDER BY 1, 2, 3, 4",
        ):
            for row in self.connection.execute(query):
                for value in row:
                    data = value if isinstance(value, bytes) else json.dumps(value).encode()
                    state.update(len(data).to_bytes(8) + data)
        return state.hexdigest()

    def _one(self, query: str, *parameters: str | int) -> Any:
        row = self.connection.execute(query, parameters).fetchone()
        if row is None:
            raise sqlite3.DatabaseError(f"a row is missing for {parameters}")
        return row[0]


def _split_precoders(blob: bytes, shapes: list[tuple[int, int]]) -> list[Complex]:
    parts = np.split(np.frombuffer(blob, "<c16"), np.cumsum([n * k for n, k in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def _solver_stats(blob: bytes) -> list[SolverStats]:
    return [
        SolverStats(iterations=iterations, converged=converged)
        if math.isnan(residual)
        else SolverStats(iterations=iterations, converged=converged, residual=residual, local_maximum=maximum == 1)
        for iterations, converged, residual, maximum in np.frombuffer(blob, "<f8").reshape(-1, 4).tolist()
    ]
