"""The decorators with which a user says what a scheme exchanges."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, overload

from numpy.typing import ArrayLike

Function = Callable[..., ArrayLike]
Sending = Callable[..., Mapping[str, ArrayLike] | None]
F = TypeVar("F", bound=Function)

SHARE, REPORT = "_silnr_share", "_silnr_report"
"""The attributes that the decorators set on a function. Stored functions carry them, so they never change."""


@overload
def cooperative(function: F, /) -> F: ...
@overload
def cooperative(*, share: Sending | None = None) -> Callable[[F], F]: ...
def cooperative(function: F | None = None, /, *, share: Sending | None = None) -> F | Callable[[F], F]:
    """Mark a scheme that uses the backhaul. The scheme then takes `peers`: a `Peer` for each station heard from.

    `share` is a function of a station's `LocalCsit` that returns a dict of arrays to send. Without it, the
    CSIT itself is sent.

    Example:
        >>> @silnr.cooperative(share=lambda csit: {"users": [len(csit.own)]})
        ... def mine(csit, peers):
        ...     return csit.own.conj().T / np.linalg.norm(csit.own)
    """
    return _marked(function, SHARE, share)


@overload
def over_the_air(function: F, /) -> F: ...
@overload
def over_the_air(*, report: Sending | None = None) -> Callable[[F], F]: ...
def over_the_air(function: F | None = None, /, *, report: Sending | None = None) -> F | Callable[[F], F]:
    """Mark a scheme that uses reports which users broadcast over the air.

    `report` is a function of one user's `UserMeasurement`. It returns a dict of arrays to broadcast, or None to stay
    quiet. The scheme then takes `reports`: for each of its K + U rows, the newest dict heard from that user, or None.
    Without `report`, users send the reports of `priced`, and the scheme finds them in `csit.prices` and
    `csit.interference`.

    Example:
        >>> @silnr.over_the_air(report=lambda ue: {"pain": np.float16([ue.interference / ue.total])})
        ... def mine(csit, reports):
        ...     return csit.own.conj().T / np.linalg.norm(csit.own)
    """
    return _marked(function, REPORT, report)


def _marked(function: F | None, attribute: str, value: Any) -> F | Callable[[F], F]:
    def mark(function: F) -> F:
        setattr(function, attribute, value)
        return function

    return mark(function) if function else mark
