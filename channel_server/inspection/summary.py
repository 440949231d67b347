"""The range of a variable's values, from one pass over it."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from channel_server.files.formats.variable import Variable


class Summary(NamedTuple):
    low: float
    high: float
    """For a complex array, `low` and `high` are gains in dB, and zeros are left out."""
    not_finite: str | None
    """The first entry that is NaN or infinite."""
    only_infinite: bool

    def flaw(self, decibels: bool = False) -> str | None:
        """Return why the variable cannot be used, or None. In decibels, an infinite entry may mean no channel."""
        if self.not_finite is None or (decibels and self.only_infinite):
            return None
        return f"{self.not_finite} is NaN or infinite"


_known: WeakKeyDictionary[Variable, Summary] = WeakKeyDictionary()


def summarise(variable: Variable) -> Summary:
    if variable not in _known:
        low, high, entry, only_infinite = np.inf, -np.inf, None, True
        for origin, block in variable.blocks():
            if not (finite := np.isfinite(block)).all():
                entry = entry or variable.entry((np.argwhere(~finite)[0] + origin).tolist())
                only_infinite &= not np.isnan(block).any()
                block = block[finite]
            values = np.abs(block[block != 0]) if variable.is_complex else block
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
        if variable.is_complex and low <= high:
            low, high = 20 * np.log10([low, high])
        _known[variable] = Summary(low, high, entry, only_infinite)
    return _known[variable]
