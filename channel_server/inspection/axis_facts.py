"""What a file shows about each axis of an array. These facts help the user to say what the axis counts."""

import math
from dataclasses import dataclass

import numpy as np

from channel_server.files.catalogue import Catalogue
from channel_server.files.formats.axis_names import AMBIGUOUS
from channel_server.inspection.arrays import NUMBER, Candidate
from schemas.arrays import Complex

_SAMPLED_ENTRIES, _SAMPLED_ARRAYS = 2**18, 512
_LEAST_AVERAGED = 8
"""A mean over fewer entries shows only their fading."""

LEGEND = (
    "Mean power varies most between users, stations and drops, because of path loss, and little between antennas or "
    "slots. The neighbour correlation is near 1 along time and along subcarriers."
)


@dataclass(frozen=True)
class AxisFacts:
    label: str
    """`axis 2`, or `number 1` for the first number in the names of numbered arrays."""
    length: int
    name: str | None
    """What the file calls the axis."""
    scalars: list[str]
    """The file's scalars that equal the length, such as `Nt` or `K`."""
    power_spread_db: float | None
    """The standard deviation of the mean power along the axis."""
    correlation: float | None
    """The magnitude of the correlation coefficient between neighbours along the axis, from 0 to 1."""

    @property
    def is_number(self) -> bool:
        return self.label.startswith("number")

    @property
    def is_named(self) -> bool:
        """Whether the file's name for the axis leaves no doubt about what it counts."""
        return self.name is not None and self.name not in AMBIGUOUS

    def as_text(self) -> str:
        parts = [f"length {self.length}" + "".join(f" = {name}" for name in self.scalars)]
        parts += [f"named {self.name}"] if self.name else []
        parts += [] if self.power_spread_db is None else [f"mean power varies by {self.power_spread_db:.1f} dB"]
        parts += [] if self.correlation is None else [f"neighbour correlation {self.correlation:.2f}"]
        return ", ".join(parts)


def axis_facts(candidate: Candidate, catalogue: Catalogue) -> list[AxisFacts]:
    """Return the facts of each open number in the names, and of each axis longer than 1, from the first entries."""
    first, counts, sample = candidate.first, list(candidate.found.counts.values()), _sample(candidate)
    is_open = NUMBER in candidate.path + candidate.variable
    scalars = {name: v.read().item() for name, v in catalogue.first.items() if v.is_numeric and v.size == 1}
    labels = [f"number {i + 1}" if is_open else "" for i in range(len(counts))]
    labels += [f"axis {i + 1}" for i in range(len(first.shape))]
    names = [None] * len(counts) + list(first.axis_names or [None] * len(first.shape))
    return [
        AxisFacts(
            label,
            length,
            names[axis],
            [name for name, value in scalars.items() if value == length][:4],
            _power_spread_db(sample, axis),
            _neighbour_correlation(sample, axis),
        )
        for axis, (label, length) in enumerate(zip(labels, (*counts, *first.shape), strict=True))
        if label and length > 1
    ]


def _sample(candidate: Candidate) -> Complex:
    """Return the first entries along every number and axis, as one array. NaN and infinite entries become zero."""
    counts, variables = list(candidate.found.counts.values()), candidate.found.variables
    grid = _capped(counts, _SAMPLED_ARRAYS)
    box = _capped(list(candidate.first.shape), _SAMPLED_ENTRIES // math.prod(grid))
    sample = np.zeros((*grid, *box), np.complex128)
    for index in np.ndindex(*grid):
        variable = variables[np.ravel_multi_index(index, counts) if counts else 0]
        if len(variable.shape) == len(box):
            part = variable.read(tuple(slice(length) for length in box))
            sample[(*index, *map(slice, part.shape))] = np.where(np.isfinite(part), part, 0)
    largest = np.abs(sample).max()
    return sample / largest if largest > 0 else sample


def _capped(lengths: list[int], most: int) -> list[int]:
    """Halve the longest length until the product is at most `most`."""
    lengths = list(lengths)
    while math.prod(lengths) > most:
        lengths[int(np.argmax(lengths))] -= max(lengths) // 2
    return lengths


def _power_spread_db(sample: Complex, axis: int) -> float | None:
    """Return the standard deviation along one axis of the power in dB, averaged over other axes to remove fading.

    One other axis may be held fixed, whichever gives the most: stations can be equally strong over all users, and yet
    differ for each user.
    """
    with np.errstate(divide="ignore"):
        db = np.ma.masked_invalid(20 * np.log10(np.abs(np.moveaxis(sample, axis, 0))))
    if db.count() < 2:
        return None
    spreads = [db.reshape(len(db), -1).mean(axis=1).std()]
    for fixed in range(1, db.ndim):
        if db[0].size // db.shape[fixed] >= _LEAST_AVERAGED:
            means = np.moveaxis(db, fixed, 1).reshape(len(db), db.shape[fixed], -1).mean(axis=2)
            spreads.append(np.sqrt(means.var(axis=0).mean()))
    return float(max(spreads))


def _neighbour_correlation(sample: Complex, axis: int) -> float | None:
    """Return |correlation| between neighbours along one axis. Every line along the axis has the same weight."""
    lines = np.moveaxis(sample, axis, -1).reshape(-1, sample.shape[axis])
    lines = lines[(norms := np.linalg.norm(lines, axis=1)) > 0] / norms[norms > 0, None]
    scales = np.linalg.norm(lines[:, :-1], axis=0) * np.linalg.norm(lines[:, 1:], axis=0)
    if len(lines) < _LEAST_AVERAGED or not scales.any():
        return None
    return float((np.abs(np.vecdot(lines[:, :-1].T, lines[:, 1:].T))[scales > 0] / scales[scales > 0]).mean())
