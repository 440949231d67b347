"""Makes a `Scheme` from a custom function. The function's signature and decorators decide which inputs it gets."""

import contextlib
import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any, get_args

import numpy as np

from bs_agent.precoders.solution import Solutions
from bs_agent.schemes.importing import their_traceback
from bs_agent.schemes.local_csit import LocalCsit, Peer
from bs_agent.schemes.marks import REPORT, SHARE
from bs_agent.schemes.marks import Function as Function
from bs_agent.schemes.marks import cooperative as cooperative  # stored functions import it from here
from bs_agent.schemes.measurement import UserMeasurement
from bs_agent.schemes.problem import Problem, State
from bs_agent.schemes.radio_parameters import radio_traits
from bs_agent.schemes.record import REQUIRED, Scheme, SchemeError, bind
from bs_agent.schemes.returned import checked_arrays, checked_precoder
from schemas import packets
from schemas.errors import InputError
from schemas.schemes import HEARING_DB, Reporting, Traits, Victims

Context = contextlib.AbstractContextManager[None]

_DECORATOR_FOR = {
    "peers": "@silnr.cooperative",
    "reports": "@silnr.over_the_air(report=...)",
    "prices": "@silnr.over_the_air, and read csit.prices",
}
"""Argument names with which a user probably expects an input, and the decorator that gives that input."""


class _Call:
    """Calls a custom function with the parameters and inputs that its signature names after the first argument."""

    def __init__(self, function: Callable[..., Any], context: Context) -> None:
        self._function, self._context = function, context
        try:
            arguments = list(inspect.signature(function).parameters.values())[1:]
        except ValueError:  # some callables written in C have no signature
            arguments = []
        named = [a for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
        self.defaults = {a.name: REQUIRED if a.default is a.empty else a.default for a in named}
        self.takes_any = any(a.kind is a.VAR_KEYWORD for a in arguments)

    def takes_state(self, given: Mapping[str, Any]) -> bool:
        """Whether the argument `state` is the scheme's state. If not, it is missing or an ordinary parameter."""
        default = self.defaults.get("state", 0)
        return default is REQUIRED or ("state" not in given and (default is None or isinstance(default, dict)))

    def __call__(self, first: LocalCsit | UserMeasurement, parameters: Mapping[str, Any], **inputs: Any) -> Any:
        given = {
            key: copy.deepcopy(value) for key, value in parameters.items() if self.takes_any or key in self.defaults
        }
        given |= {key: value for key, value in inputs.items() if key in self.defaults}
        try:
            with self._context:
                return self._function(first, **given)
        except SchemeError:
            raise
        except (Exception, SystemExit) as error:
            raise SchemeError(f"it raised an exception:\n{their_traceback(error)}") from None


def record(function: Function, name: str, given: Mapping[str, Any], context: Context | None = None) -> Scheme:
    """Return the record of a function, with the parameters that are `given`. Each call is made inside `context`."""
    context = context or contextlib.nullcontext()
    cooperates, listens = hasattr(function, SHARE), hasattr(function, REPORT)
    sending = getattr(function, SHARE, None) or getattr(function, REPORT, None)
    precode, send = _Call(function, context), _Call(sending, context) if sending else None
    defaults = (send.defaults if send else {}) | precode.defaults
    if cooperates and listens:
        raise InputError(f"scheme {name}: a scheme is marked @silnr.cooperative or @silnr.over_the_air, not both")
    if cooperates != ("peers" in defaults) and defaults.get("peers", REQUIRED) is REQUIRED:
        raise InputError(f"scheme {name}: a cooperative scheme takes `peers`, and is marked @silnr.cooperative")
    reports = listens and send is not None
    if reports != ("reports" in defaults) and defaults.get("reports", REQUIRED) is REQUIRED and "reports" not in given:
        raise InputError(f"scheme {name}: a scheme takes `reports` if it is marked {_DECORATOR_FOR['reports']}")

    sender_keeps_state = send is not None and send.takes_state(given)
    stateful = precode.takes_state(given) or (cooperates and sender_keeps_state)
    supplied = {"state": stateful or sender_keeps_state, "peers": cooperates, "reports": reports}
    defaults = {key: default for key, default in defaults.items() if not supplied.get(key)}
    # A scenario's keys are in lower case, and so are the keys that set a parameter.
    spelt = {key.lower(): key for key in defaults} | {key: key for key in defaults}
    given = {spelt.get(key, key): value for key, value in given.items()}
    offered = _radio_defaults(listens, reports)
    defaults |= given if precode.takes_any else {}
    parameters = bind(name, defaults | offered | defaults, given)  # the function's defaults take priority
    traits = Traits(
        scope="cooperative" if cooperates else "over the air" if listens else "local",
        stateful=stateful,
        shares_csit=cooperates and not send,
        **_radio_traits(name, {key: parameters[key] for key in offered}, defaults, given, listens, reports),
    )
    if traits.shares_csit and traits.victims in ("pilots", "heard"):
        raise InputError(
            f"scheme {name}: only the CSIT of the cluster's own users can cross the backhaul. "
            f"With victims={traits.victims}, give @silnr.cooperative a share function."
        )

    def own_csit(problem: Problem, band: int) -> LocalCsit:
        csit = problem.csit.without_victims() if traits.victims == "none" else problem.csit
        return LocalCsit.of(problem, csit, band, problem.cluster.position)

    def state_of(problem: Problem, band: int) -> dict[str, State]:
        return {"state": problem.states[band]} if stateful and problem.states else {}

    def solve(problem: Problem) -> Solutions:
        matrices = []
        for band in range(len(problem.csit)):
            inputs: dict[str, Any] = state_of(problem, band)
            if cooperates:
                inputs["peers"] = _peers(problem, band)
            if reports:
                inputs["reports"] = list(map(packets.unpack, problem.reports))
            returned = precode(own_csit(problem, band), given, **inputs)
            matrices.append(checked_precoder(returned, problem.csit.antennas, problem.csit.users))
        return Solutions.closed_form(np.array(matrices))

    def share(problem: Problem) -> list[packets.Arrays]:
        assert send
        bands = range(len(problem.csit))
        return [checked_arrays(send(own_csit(problem, b), given, **state_of(problem, b)), "share") for b in bands]

    def report(ue: UserMeasurement, state: State) -> packets.Arrays:
        assert send
        return checked_arrays(send(ue, given, **({"state": state} if sender_keeps_state else {})), "report")

    description = (inspect.getdoc(function) or "").partition("\n")[0]
    warnings = [
        f"scheme {name}: its argument `{key}` is an ordinary parameter, and stays None. For that input, use {mark}."
        for key, mark in _DECORATOR_FOR.items()
        if parameters.get(key, 0) is None
    ]
    return Scheme(
        name,
        description,
        solve,
        traits,
        parameters,
        share=share if cooperates and send else None,
        report=report if reports else None,
        warnings=warnings,
    )


def _radio_defaults(listens: bool, has_report_function: bool) -> dict[str, Any]:
    """Return the victim and report parameters that a custom scheme has even if its signature omits them."""
    defaults: dict[str, Any] = {"victims": "heard" if listens else "cluster", "hearing_db": HEARING_DB}
    if listens:
        defaults |= Reporting().model_dump(include={"period"} if has_report_function else None, exclude={"custom"})
    return defaults


def _radio_traits(
    name: str,
    values: dict[str, Any],
    named: Mapping[str, Any],
    given: Mapping[str, Any],
    listens: bool,
    has_report_function: bool,
) -> dict[str, Any]:
    """Return the scheme's `radio_traits`.

    A local function may have its own parameter `victims` or `hearing_db` with another meaning. That one is ignored
    here.
    """
    victims = values["victims"]
    if not listens and "victims" in named and not (isinstance(victims, str) and victims in get_args(Victims)):
        del values["victims"]
    if not listens and "hearing_db" in named and values.get("victims") != "heard":
        del values["hearing_db"]
    return radio_traits(name, values | {"custom": has_report_function}, given, listens)


def _peers(problem: Problem, band: int) -> dict[int, Peer]:
    peers = {}
    for position, (age, csit, arrays) in problem.peers.items():
        if csit is not None:
            peers[problem.cluster.stations[position]] = Peer(LocalCsit.of(problem, csit, band, position, age), age)
        elif arrays:
            data = {key: array.copy()[()] for key, array in arrays[band].items()}
            peers[problem.cluster.stations[position]] = Peer(data, age)
    return peers
