"""A station's per-user inputs in a slot. Each is declared here once, as one field of `UserInputs`.

These follow from the declaration: the field of the `csit` message and its shape check, the ability that a station
needs, the input digest, whitening, batching, the field of `LocalCsit`, and the arrays of training data.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, get_type_hints

import numpy as np
from pydantic import Field

from schemas.arrays import Real, Vector
from schemas.schemes import Traits


@dataclass(frozen=True)
class PerUser:
    """How one input is laid out and whitened."""

    values_for: Literal["own users", "all rows"]
    """Whether the input has K values or K + U. A message has one set for all bands, or a set for each band."""
    level_exponent: int = 0
    """Whitening multiplies each value by its user's level to this power: -1 for a power, 1 for a price of power."""
    ability: str | None = None
    """The protocol feature that a station must support to serve a scheme that `needs` this input."""
    needs: Callable[[Traits], bool] = lambda traits: False

    def size(self, own: int, rows: int) -> int:
        return own if self.values_for == "own users" else rows

    def whitened(self, values: Real, levels: Real) -> Real:
        """Whiten (..., size) values with the (..., K + U) levels of the rows."""
        levels = levels[..., : values.shape[-1]]
        scale = levels ** abs(self.level_exponent)
        return values / scale if self.level_exponent < 0 else values * scale


def _has_prices(traits: Traits) -> bool:
    return traits.reporting is not None and not traits.reporting.custom


@dataclass(frozen=True, kw_only=True)
class UserInputs:
    """The per-user inputs. An input that the scheme or the scenario lacks is None.

    A message has them in physical units. A scheme gets them whitened, so that each user's level is 1.
    """

    prices: Annotated[
        Vector | None,
        PerUser("all rows", level_exponent=1, ability="reports", needs=_has_prices),
        Field(description="(K + U,) the weighted nats that each user reports losing to a mW of interference, or 0."),
    ] = None
    interference: Annotated[
        Vector | None,
        PerUser("own users", level_exponent=-1, ability="reports", needs=_has_prices),
        Field(description="(K,) the noise and other stations' power that each own user reports, or its level, in mW."),
    ] = None
    queue_bits: Annotated[
        Vector | None,
        PerUser("own users"),
        Field(description="(K,) the bits that wait in each own user's queue, under file traffic."),
    ] = None


DECLARED: dict[str, PerUser] = {
    name: next(note for note in hint.__metadata__ if isinstance(note, PerUser))
    for name, hint in get_type_hints(UserInputs, include_extras=True).items()
}


def given(inputs: UserInputs) -> Iterator[tuple[str, Real]]:
    """Yield the name and the values of each input that is present."""
    return ((name, values) for name in DECLARED if (values := getattr(inputs, name)) is not None)


def concatenated(parts: Sequence[UserInputs]) -> UserInputs:
    """Join the inputs of several batches along their first axis. All parts have the same inputs."""
    return UserInputs(**{name: np.concatenate([getattr(part, name) for part in parts]) for name, _ in given(parts[0])})
