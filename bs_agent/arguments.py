"""Checks the arrays of a Python call to a scheme, and whitens them: scales them to unit power and unit noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bs_agent.precoders.csit import Batch
from schemas.arrays import Real, without_tensor
from schemas.errors import InputError
from schemas.inputs import DECLARED


class Arguments:
    """The arguments of one precoding problem, or of a batch of problems.

    K is the number of own users, U the number of victims (other cells' users), and N the number of antennas. In a
    batch, an argument without the leading batch axis applies to every item.
    """

    def __init__(self, own: ArrayLike, others: ArrayLike | None, power: float, noise: ArrayLike) -> None:
        rows = _numbers("own", own, np.complex128)
        self.is_batch = rows.ndim == 3
        self._items = len(rows) if self.is_batch else 1
        rows = self.checked("own", rows, np.complex128, ("K", "N"))
        _, self.users, self.antennas = rows.shape
        if not self.antennas or not self._items:
            raise InputError(f"own has no {'antennas' if self._items else 'items'}")
        if others is not None and not (isinstance(others, list | tuple) and not others):
            rows = np.concatenate((rows, self.checked("others", others, np.complex128, ("U", self.antennas))), axis=1)
        self.rows = rows.shape[1]
        """The number of channel rows, K + U."""
        levels = self.checked("noise", noise, np.float64, (rows.shape[1],) if np.ndim(noise) else ())
        powers = self.checked("power", power, np.float64, ())
        if (powers <= 0).any() or (levels <= 0).any():
            raise InputError("power and noise must be above zero")
        self._levels = np.broadcast_to(levels.reshape(self._items, -1), rows.shape[:2])
        self._scale = powers[:, None] / self._levels
        self._rows = rows * np.sqrt(self._scale)[:, :, None]

    def batches(
        self,
        own_errors: ArrayLike | None,
        other_errors: ArrayLike | None,
        weights: ArrayLike | None,
        start: ArrayLike | None = None,
    ) -> Iterator[Batch]:
        """Yield the problems in order. Consecutive problems with the same error covariances form one batch."""
        k, n, everyone = self.users, self.antennas, self._rows.shape[1]
        w = self.checked("weights", np.ones(k) if weights is None else weights, np.float64, (k,))
        if k and (w.min() < 0 or w.max(axis=1).min() == 0):
            raise InputError("weights must not be negative, nor all zero")
        previous = None if start is None else self.checked("start", start, np.complex128, (n, k))
        given = []
        for name, errors, part in (
            ("own_errors", own_errors, slice(k)),
            ("other_errors", other_errors, slice(k, None)),
        ):
            if errors is not None:
                given.append((self.checked(name, errors, np.complex128, (len(range(everyone)[part]), n, n)), part))
                if (given[-1][0].diagonal(0, 2, 3).real < 0).any():
                    raise InputError(f"{name} has a negative variance")

        varying = [self._scale, *(errors for errors, _ in given)] if given else []
        breaks = [i for i in range(1, self._items) if not all(np.array_equal(a[i], a[i - 1]) for a in varying)]
        for some in map(slice, [0, *breaks], [*breaks, None]):
            whitened = np.zeros((everyone, n, n), np.complex128)
            for matrices, part in given:
                whitened[part] = matrices[some.start] * self._scale[some.start, part, None, None]
            warm = None if previous is None else previous[some].copy()
            yield Batch(self._rows[some].copy(), w[some].copy(), whitened if given else None, warm)

    def inputs(self, **given: ArrayLike | None) -> dict[str, Real]:
        """Return the per-user inputs that are given, whitened, each as (items, K) or (items, K + U)."""
        inputs = {}
        for name, value in given.items():
            if value is not None:
                declared = DECLARED[name]
                values = self.checked(name, value, np.float64, (declared.size(self.users, self._rows.shape[1]),))
                if (values < 0).any():
                    raise InputError(f"{name} must not be negative")
                inputs[name] = declared.whitened(values, self._levels)
        return inputs

    def checked(self, name: str, value: ArrayLike, dtype: type, shape: tuple[int | str, ...]) -> NDArray[Any]:
        """Return a finite array with a leading axis of items. A letter in `shape` stands for any size."""
        array = _numbers(name, value, dtype)
        wanted = (self._items, *shape) if self.is_batch and array.ndim > len(shape) else shape
        if array.ndim != len(wanted) or any(
            isinstance(s, int) and s != a for s, a in zip(wanted, array.shape, strict=True)
        ):
            raise InputError(f"{name} has shape {array.shape}, not ({', '.join(map(str, wanted))})")
        if not np.isfinite(array).all():
            where = np.argwhere(~np.isfinite(array))[0].tolist()
            raise InputError(f"{name}{where or ''} is NaN or infinite")
        return np.broadcast_to(array, (self._items, *array.shape[array.ndim - len(shape) :]))


def _numbers(name: str, value: ArrayLike, dtype: type) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.asarray(without_tensor(value), dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers") from None
    return array
