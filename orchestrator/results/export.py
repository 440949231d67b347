"""A run as CSV, NPZ or MAT. With its channels and precoders, an export is enough to recompute every rate."""

from collections.abc import Callable, Iterator
from typing import IO, Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from channel_server.control import Result
from channel_server.resolve import pre_log
from orchestrator.results import summary, training
from orchestrator.store import sources, totals
from orchestrator.store.reader import Store
from orchestrator.store.spreadsheet import csv_text
from schemas import limits
from schemas.arrays import Real
from schemas.errors import InputError, reporting_shortage, suggest

Format = Literal["csv", "npz", "mat"]
FORMAT_VERSION = 1
WIDE_FORMAT_VERSION = 2
"""The format with axes for subbands and users' antennas. It is used only for a run that has more than one."""
TRAFFIC_FORMAT_VERSION = 3
"""The wide format with queues, or with the air time of reports. It is used only for a run that has one of these."""
_CSV_BLOCK_SLOTS = 500

Arrays = dict[str, NDArray[Any]]

_FEEDBACK: dict[str, Callable[[Result], Any]] = {
    "mcs": lambda result: result.feedback.link and result.feedback.link.mcs,
    "lost": lambda result: result.feedback.link and result.feedback.link.lost,
    "queue_bits": lambda result: result.feedback.queues and result.feedback.queues.queue_bits,
    "active": lambda result: result.active_streams(1),
    "report_overhead": lambda result: (
        result.feedback.overhead.report_overhead if result.feedback.overhead else np.zeros(len(result.reports))
    ),
}
"""The exported values that only some runs have. The last has one value for each station, the others for each user."""


class Export:
    """A selection of schemes and slots of a store, to be written to a file."""

    def __init__(self, store: Store, schemes: list[str] | None = None, start: int = 0, stop: int | None = None) -> None:
        self._store, self._length = store, store.scenario.slots_a_drop
        stored = {name: count for name in store.scenario.labels if (count := store.count(name))}
        for name in schemes or ():
            if name not in stored:
                raise InputError(f"the run has no slots of '{name}'. {suggest(name, stored)}")
        self._schemes = list(dict.fromkeys(schemes or stored))
        available = max((stored[name] for name in self._schemes), default=0)
        self._slots = range(available)[start:stop]
        if not self._slots:
            raise InputError(f"there is nothing to export: the run has {available} slots")
        topology = store.topology(0)
        self._users, self._version = len(topology.cell), FORMAT_VERSION
        if totals.has_load(store.scenario):
            self._version = TRAFFIC_FORMAT_VERSION
        elif topology.bands > 1 or topology.user_antennas > 1:
            self._version = WIDE_FORMAT_VERSION
        self._wide = self._version >= WIDE_FORMAT_VERSION
        self._per_user = ["mcs", "lost"] * (store.scenario.rates == "nr")
        self._per_user += ["active", "queue_bits"] * store.scenario.has_traffic

    def csv(self, per_user: bool) -> Iterator[str]:
        """Yield a tidy table in parts: a row for each scheme, slot, and cell or user."""
        width_mhz, extras = self._store.scenario.bandwidth_mhz, self._per_user if per_user else []
        head = ["scheme", "drop", "slot", "station", "name", *["user"] * per_user, "rate_bps_hz"]
        yield csv_text([[*head, *["rate_mbit_s"] * bool(width_mhz), *extras]])
        for scheme in self._schemes:
            for drop, numbers in self._by_drop():
                topology = self._store.topology(drop)
                names = [(station.login, station.name) for station in topology.stations]
                owners = [(*names[s], user) for user, s in enumerate(topology.cell)] if per_user else names
                for first in numbers[::_CSV_BLOCK_SLOTS]:
                    span = scheme, first, min(first + _CSV_BLOCK_SLOTS, numbers.stop)
                    rates = (self._store.rates if per_user else self._store.cell_rates)(*span)
                    columns = [rates, *([rates * width_mhz] if width_mhz else [])]
                    for name, values in self._feedback(extras, *span).items():
                        columns.append(values if name == "queue_bits" else values.astype(int))
                    yield csv_text(
                        (scheme, drop, number % self._length, *owner, *values)
                        for number, rows in enumerate(zip(*(column.tolist() for column in columns), strict=True), first)
                        for owner, *values in zip(owners, *rows, strict=True)
                    )

    def files_csv(self) -> Iterator[str]:
        """Yield a table in parts: a row for each scheme and each file that arrived in the chosen slots."""
        from orchestrator.metrics.frames import file_frame  # pandas is slow to import

        for scheme in self._schemes:
            frame = file_frame(summary.series(self._store, scheme)).astype({"finished": int, "warmup": int})
            number = frame["drop"] * self._length + frame["arrival_slot"]
            if scheme == self._schemes[0]:
                yield csv_text([frame.columns])
            yield csv_text(frame[number.between(self._slots[0], self._slots[-1])].itertuples(index=False))

    @reporting_shortage()
    def write_arrays(
        self,
        file: IO[bytes],
        kind: Literal["npz", "mat"],
        channels: bool,
        max_bytes: int | None = None,
        inputs: bool = False,
    ) -> None:
        topology, slots = self._store.topology(0), len(self._slots)
        size = 16 * slots * self._users * len(self._schemes) * (1 + len(self._per_user))
        if channels:
            rows = self._users * topology.user_antennas
            size += 16 * slots * sum(n * (rows + k * len(self._schemes)) for n, k in topology.precoder_shapes())
        # MATLAB's v5 format cannot hold a variable of 2 GiB.
        limit = max_bytes or limits.IN_MEMORY_BYTES // 2
        if size > limit:
            raise InputError(
                f"the export would take {size:,} bytes, over the limit of {limit:,}: "
                "choose fewer slots, or leave out the channels"
            )
        arrays = self._rates()
        if channels:
            arrays |= self._channels() | self._precoders(arrays["slot_cell"])
        if inputs:
            arrays |= training.arrays(self._store, self._schemes, self._slots, limit - size)
        if kind == "npz":
            np.savez(file, allow_pickle=False, **arrays)
        else:
            from scipy.io import savemat

            # Lists of names become cell arrays, where char matrices would pad them.
            cells = {name: names.astype(object) for name, names in arrays.items() if names.dtype.kind == "U"}
            savemat(cast(Any, file), arrays | cells)  # scipy's type stubs accept only paths

    def _by_drop(self) -> Iterator[tuple[int, range]]:
        first, stop, length = self._slots.start, self._slots.stop, self._length
        for drop in range(first // length, (stop - 1) // length + 1):
            yield drop, range(max(first, drop * length), min(stop, (drop + 1) * length))

    def _rates(self) -> Arrays:
        store, stations = self._store, self._store.topology(0).stations
        cell = np.concatenate([np.tile(store.topology(d).cell, (len(numbers), 1)) for d, numbers in self._by_drop()])
        names = self._per_user + ["report_overhead"] * bool(store.scenario.reports.symbols)
        by_scheme: Arrays = {}
        for index, scheme in enumerate(self._schemes):
            span = scheme, self._slots.start, self._slots.stop
            for name, values in ({"user_rates": store.rates(*span)} | self._feedback(names, *span)).items():
                if name not in by_scheme:  # NaN stays in the slots that a scheme has not reached
                    by_scheme[name] = np.full((len(self._schemes), len(cell), values.shape[1]), np.nan)
                by_scheme[name][index, : len(values)] = values
        rates = by_scheme.pop("user_rates")
        topology, width_mhz = store.topology(0), store.scenario.bandwidth_mhz
        noise_dbm = getattr(store.scenario.network, "noise_dbm", topology.noise_dbm or 0.0)
        sizes = {"bands": topology.bands, "user_antennas": topology.user_antennas, "streams": topology.streams}
        return {
            "version": np.array(self._version),
            "schemes": np.array(self._schemes),
            "stations": np.array([station.name for station in stations]),
            "drop": np.array(self._slots) // self._length,
            "slot": np.array(self._slots) % self._length,
            "user_rates": rates,
            "cell_rates": np.stack([(rates * (cell == s)).sum(axis=2) for s in range(len(stations))], axis=2),
            "slot_cell": cell,
            **({"cell": cell[0]} if (cell == cell[0]).all() else {}),
            "power_dbm": np.array([station.power_dbm for station in stations]),
            "noise_dbm": np.array(noise_dbm),
            "pre_log": np.array(pre_log(store.scenario.pilots)),
            **({name: np.array(size) for name, size in sizes.items()} if self._wide else {}),
            **({"bandwidth_mhz": np.array(width_mhz)} if width_mhz else {}),
            **by_scheme,
            **(self._arrivals() if store.scenario.has_traffic else {}),
        }

    def _arrivals(self) -> Arrays:
        scenario, counts = self._store.scenario, []
        for drop, numbers in self._by_drop():
            first = numbers.start % self._length
            counts.append(scenario.file_source(drop, self._users).arrivals(first, first + len(numbers)))
        sizes = {"file_bytes": np.array(scenario.traffic.file_bytes), "slot_ms": np.array(scenario.slot_ms)}
        return {"arrivals": np.concatenate(counts), **sizes}

    def _feedback(self, names: list[str], scheme: str, start: int, stop: int) -> dict[str, Real]:
        """Return (slots, users or stations) for each named entry of `_FEEDBACK`. It is empty if there is no slot."""
        slots = self._store.slots(scheme, start, stop) if names else ()
        rows = [[_FEEDBACK[name](stored.result) for name in names] for stored in slots]
        return {name: np.array([row[index] for row in rows], float) for index, name in enumerate(names) if rows}

    def _channels(self) -> Arrays:
        """Return each station's true channels at the time of transmission, redrawn from the seed or read from file."""
        store = self._store
        scenario, topology = sources.locate(store.manifest, store.run_dir), store.topology(0)
        axes = (topology.bands, self._users, topology.user_antennas) if self._wide else (self._users,)
        channels = [np.empty((len(self._slots), *axes, s.antennas), np.complex128) for s in topology.stations]
        for drop, numbers in self._by_drop():
            _, links = scenario.links(drop)
            for number in numbers:
                time = scenario.transmission_time(number % self._length)
                for h, rows in zip(channels, links.rows(time), strict=True):
                    h[number - self._slots.start] = rows.reshape(h.shape[1:])
        return {f"h_{s}": h for s, h in enumerate(channels)}

    def _precoders(self, cell: NDArray[Any]) -> Arrays:
        topology = self._store.topology(0)
        axes = len(self._schemes), len(cell), *[topology.bands] * self._wide
        precoders = [
            np.zeros((*axes, station.antennas, topology.streams * (cell == s).sum(axis=1).max()), np.complex128)
            for s, station in enumerate(topology.stations)
        ]
        for index, scheme in enumerate(self._schemes):
            for stored in self._store.slots(scheme, self._slots.start, self._slots.stop):
                sent = stored.result.precoders
                sent = sent and stored.result.full_precoders(cell[stored.number - self._slots.start], topology.streams)
                for s, f in enumerate(part[index, stored.number - self._slots.start] for part in precoders):
                    if sent:
                        columns = sent[s].shape[1]
                        f[..., :columns] = sent[s].reshape(*f.shape[:-1], columns)
                    else:
                        f[:] = np.nan  # the run did not store this slot's precoders
        return {f"f_{s}": f for s, f in enumerate(precoders)}
