"""A comparison in which each scheme first gets its best settings, on a seed that the comparison does not use."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from orchestrator.metrics.jackknife import Estimate, estimate
from orchestrator.metrics.samples import Samples
from orchestrator.metrics.schemes import summarise
from orchestrator.metrics.series import Series
from orchestrator.metrics.summary import OVER_DROPS
from orchestrator.studies.grid import Coordinates
from orchestrator.studies.paper.contenders import SILNR, Contender
from orchestrator.studies.rows import Row
from orchestrator.studies.tabulate import tabulate
from schemas import schemes

TUNING_SEED = 2
"""The built-in scenarios, from which all published figures come, have the seed 1."""

Settings = Mapping[str, Any]


class Entry(NamedTuple):
    """A contender, with the variant and the power that it is run with."""

    contender: Contender
    scheme: str
    power_dbm: int | None
    """None leaves the scenario's power."""


class Outcome(dict[Entry, Series]):
    """The slots of one entry for each contender, all on the same channels."""

    def entry(self, contender: Contender) -> Entry:
        (entry,) = (entry for entry in self if entry.contender.name == contender.name)
        return entry

    def row(self, contender: Contender, against: Contender = SILNR, point: Coordinates | None = None) -> Row:
        """Return a contender's metrics, with its paired ratios to those of another contender."""
        entry = self.entry(contender)
        row, _ = tabulate({}, [self[entry], self[self.entry(against)]], [contender.name, against.name], baseline=1)
        # A share is taken of the best cooperative scheme of a whole run, and these two schemes are not a whole run.
        metrics = {key: value for key, value in row.figures.items() if not key.startswith(("share_of", "coop_scheme"))}
        return replace(row, point=(point or {}) | {"power_dbm": entry.power_dbm or ""}, figures=metrics)

    def share_of_gain(self, key: str, contender: Contender, low: Contender, high: Contender) -> Estimate:
        """Return (contender - low) / (high - low) in the metric `key`, with its paired interval over the drops."""
        ours, bottom, top = Samples([self[self.entry(one)] for one in (contender, low, high)]).replicates(
            OVER_DROPS[key]
        )
        assert ours is not None and bottom is not None and top is not None
        return estimate((ours - bottom) / np.where(top > bottom, top - bottom, np.nan))

    def rows(self, against: Contender = SILNR, point: Coordinates | None = None) -> list[Row]:
        return [self.row(entry.contender, against, point) for entry in self]


@dataclass
class Contest:
    """Some contenders on one scenario."""

    run: Callable[[Settings], list[Series]]
    """Runs the scenario with some keys changed, and returns each scheme's slots."""
    contenders: Sequence[Contender]
    metric: str
    """The key of the metric that tuning maximises."""
    tuning: Settings
    """The keys that differ in a tuning run, such as fewer drops."""
    power_key: str = ""
    powers_dbm: Sequence[int | None] = (None,)
    """The static powers to try, from the highest down."""

    @cached_property
    def entries(self) -> list[Entry]:
        """Each contender at the best power for its first variant, and with the best variant at that power."""
        powers = {one: self.powers_dbm if one.tunes_power else self.powers_dbm[:1] for one in self.contenders}
        best = self._best([[Entry(one, one.variants[0], power) for power in powers[one]] for one in self.contenders])
        return self._best([[entry._replace(scheme=scheme) for scheme in entry.contender.variants] for entry in best])

    def outcome(self, settings: Settings | None = None) -> Outcome:
        """Run the tuned entries on the scenario's own seed."""
        return Outcome(self._measure(self.entries, settings or {}))

    def _best(self, options: Sequence[Sequence[Entry]]) -> list[Entry]:
        """Return the best entry of each list, on the tuning seed."""
        undecided = [entry for entries in options if len(entries) > 1 for entry in entries]
        measured = self._measure(undecided, {**self.tuning, "seed": TUNING_SEED})
        scores = {entry: getattr(summarise([own])[own.scheme], self.metric) for entry, own in measured.items()}
        return [max(entries, key=lambda entry: scores.get(entry) or 0) for entries in options]

    def _measure(self, entries: Sequence[Entry], settings: Settings) -> dict[Entry, Series]:
        """Run the entries that have the same scenario keys together, so that they share each drop's set-up."""
        groups = defaultdict(list)
        measured: dict[Entry, Series] = {}
        for entry in entries:
            power = () if entry.power_dbm is None else ((self.power_key, entry.power_dbm),)
            groups[*power, *entry.contender.settings].append(entry)
        for keys, group in groups.items():
            run = self.run({**settings, **dict(keys), "schemes": [entry.scheme for entry in group]})
            by_label = {series.scheme: series for series in run}
            measured |= {entry: by_label[schemes.label(entry.scheme)] for entry in group}
        return {entry: measured[entry] for entry in entries}
