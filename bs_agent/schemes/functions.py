"""Makes a record of a user's function. Its signature says what it is to be given."""

import contextlib
import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bs_agent.precoders.solution import Solutions
from bs_agent.schemes.importing import their_traceback
from bs_agent.schemes.local_csit import LocalCsit, Peer
from bs_agent.schemes.problem import Problem
from bs_agent.schemes.record import REQUIRED, Scheme, SchemeError, bind
from schemas.arrays import ELEMENT_TYPES, Complex, without_tensor
from schemas.errors import InputError
from schemas.precoder import flaw
from schemas.schemes import Traits

Function = Callable[..., ArrayLike]
Sharing = Callable[..., Mapping[str, ArrayLike] | None]
Context = contextlib.AbstractContextManager[None]
F = TypeVar("F", bound=Function)

_MARK = "_silnr_share"


@overload
def cooperative(function: F, /) -> F: ...
@overload
def cooperative(*, share: Sharing | None = None) -> Callable[[F], F]: ...
def cooperative(function: F | None = None, /, *, share: Sharing | None = None) -> F | Callable[[F], F]:
    """Mark a scheme as one that uses the backhaul. It then takes `peers`: a `Peer` for each station heard from.

    `share` is a function of a station's `LocalCsit` that returns a dict of arrays to send. Without it, the
    CSIT itself is sent.
    """

    def mark(function: F) -> F:
        setattr(function, _MARK, share)
        return function

    return mark(function) if function else mark


class _Call:
    """A user's function, with the arguments that it names after the CSIT."""

    def __init__(self, function: Callable[..., Any], context: Context) -> None:
        self._function, self._context = function, context
        try:
            arguments = list(inspect.signature(function).parameters.values())[1:]
        except ValueError:  # some callables written in C do not say
            arguments = []
        named = [a for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
        self.defaults = {a.name: REQUIRED if a.default is a.empty else a.default for a in named}
        self.takes_any = any(a.kind is a.VAR_KEYWORD for a in arguments)

    def __call__(self, csit: LocalCsit, parameters: Mapping[str, Any], **inputs: Any) -> Any:
        given = {
            key: copy.deepcopy(value) for key, value in parameters.items() if self.takes_any or key in self.defaults
        }
        given |= {key: value for key, value in inputs.items() if key in self.defaults}
        try:
            with self._context:
                return self._function(csit, **given)
        except SchemeError:
            raise
        except (Exception, SystemExit) as error:
            raise SchemeError(f"it raised an exception:\n{their_traceback(error)}") from None


def record(function: Function, name: str, given: Mapping[str, Any], context: Context | None = None) -> Scheme:
    """Return the record of a function. Each call is made inside `context`."""
    context = context or contextlib.nullcontext()
    cooperates, sharing = hasattr(function, _MARK), getattr(function, _MARK, None)
    precode, summarise = _Call(function, context), _Call(sharing, context) if sharing else None
    defaults = (summarise.defaults if summarise else {}) | precode.defaults
    if cooperates != ("peers" in defaults) and defaults.get("peers", REQUIRED) is REQUIRED:
        raise InputError(f"scheme {name}: a cooperative scheme takes `peers`, and is marked @silnr.cooperative")
    # `state` is an ordinary parameter only if it has been given a value, or if its default cannot be a state.
    state = defaults.get("state", 0)
    stateful = state is REQUIRED or ("state" not in given and (state is None or isinstance(state, dict)))
    supplied = ["state"] * stateful + ["peers"] * cooperates
    defaults = {key: default for key, default in defaults.items() if key not in supplied}
    # A scenario's keys are in lower case, and those that set a parameter too.
    spelt = {key.lower(): key for key in defaults} | {key: key for key in defaults}
    given = {spelt.get(key, key): value for key, value in given.items()}
    parameters = bind(name, defaults | dict(given) if precode.takes_any else defaults, given)

    def solve(problem: Problem) -> Solutions:
        csit, matrices = problem.csit, []
        for band in range(len(csit)):
            inputs: dict[str, Any] = {"state": problem.states[band]} if stateful and problem.states else {}
            if cooperates:
                inputs["peers"] = _peers(problem, band)
            returned = precode(LocalCsit.of(problem, csit, band, problem.seat.position), given, **inputs)
            matrices.append(_checked_precoder(returned, csit.antennas, csit.users))
        return Solutions.closed_form(np.array(matrices))

    def share(problem: Problem) -> list[dict[str, NDArray[Any]]]:
        assert summarise is not None
        return [
            _checked_share(
                summarise(
                    LocalCsit.of(problem, problem.csit, band, problem.seat.position),
                    given,
                    **({"state": problem.states[band]} if stateful and problem.states else {}),
                )
            )
            for band in range(len(problem.csit))
        ]

    traits = Traits(
        scope="cooperative" if cooperates else "local", stateful=stateful, shares_csit=cooperates and not summarise
    )
    description = (inspect.getdoc(function) or "").partition("\n")[0]
    return Scheme(name, description, solve, traits, parameters, share=share if summarise else None)


def _peers(problem: Problem, band: int) -> dict[int, Peer]:
    peers = {}
    for position, (age, csit, arrays) in problem.peers.items():
        if csit is not None:
            peers[problem.seat.stations[position]] = Peer(LocalCsit.of(problem, csit, band, position, age), age)
        elif arrays:
            data = {key: array.copy()[()] for key, array in arrays[band].items()}
            peers[problem.seat.stations[position]] = Peer(data, age)
    return peers


def _numbers(value: Any) -> NDArray[Any] | None:
    try:
        array = np.array(without_tensor(value), order="C")
    except (ValueError, TypeError, RuntimeError):
        return None
    return array if array.dtype.kind in "biufc" else None


def _checked_precoder(returned: Any, antennas: int, users: int) -> Complex:
    if (numbers := _numbers(returned)) is None or numbers.dtype.kind == "b":
        raise SchemeError(f"it returned {type(returned).__name__}, not a matrix of numbers")
    f = numbers.astype(np.complex128)
    match flaw(f, antennas, users):
        case "wrong-shape":
            raise SchemeError(f"it returned shape {f.shape}, not (antennas, users) = {(antennas, users)}")
        case "not-finite":
            raise SchemeError("it returned a matrix with NaN or infinity in it")
        case "over-power":
            norm = np.linalg.norm(f)
            raise SchemeError(f"its matrix has Frobenius norm {norm:.6g}, and at most 1 is allowed: divide by it")
    return f


def _checked_share(returned: Any) -> dict[str, NDArray[Any]]:
    if not isinstance(returned, Mapping | None):
        raise SchemeError(f"its share function returned {type(returned).__name__}, not a dict of arrays")
    arrays = {}
    for key, value in (returned or {}).items():
        if (array := _numbers(value)) is None or array.dtype.name not in ELEMENT_TYPES or not isinstance(key, str):
            raise SchemeError(f"its share's {key!r} is not an array of numbers under a name")
        arrays[key] = array
    return arrays
