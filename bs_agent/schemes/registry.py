"""Makes a built-in `Scheme` from a function. The docstring is the description, and keyword arguments are parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from pydantic import ValidationError, create_model

from bs_agent.precoders.solution import Solutions
from bs_agent.schemes.radio_parameters import radio_traits
from bs_agent.schemes.record import Scheme, bind
from schemas.errors import InputError
from schemas.explain import explain
from schemas.schemes import Scope, Traits
from schemas.section import Section
from schemas.solver import Solver

BUILT_IN: dict[str, Scheme] = {}
_FIELDS: dict[str, dict[str, Any]] = {}

F = TypeVar("F", bound=Callable[..., Solutions])


def built_in(name: str, scope: Scope = "local", settings: tuple[str, ...] = (), **record: Any) -> Callable[[F], F]:
    """Register a function that solves a `Problem`. `settings` lists the `[solver]` keys that are also parameters."""

    def register(function: F) -> F:
        _, *own = inspect.signature(function).parameters.values()
        _FIELDS[name] = {parameter.name: (parameter.annotation, parameter.default) for parameter in own}
        _FIELDS[name] |= {key: (Solver.model_fields[key].rebuild_annotation(), None) for key in settings}
        defaults = {key: default for key, (_, default) in _FIELDS[name].items()}
        description = (function.__doc__ or "").partition("\n")[0].removesuffix(".")
        record.setdefault("batching", "stations")
        BUILT_IN[name] = Scheme(name, description, function, _traits(name, scope, defaults, {}), defaults, **record)
        return function

    return register


def configured(scheme: Scheme, given: Mapping[str, Any]) -> Scheme:
    """Return a built-in scheme with some of its parameters set."""
    if not given:
        return scheme
    bind(scheme.name, scheme.parameters, given)
    model = create_model("Parameters", __base__=Section, **_FIELDS[scheme.name])
    try:
        values = dict(model.model_validate(given))
    except ValidationError as error:
        raise InputError(f"scheme {scheme.name}: {explain(error, model)}") from None
    own = {key: value for key, value in values.items() if key not in Solver.model_fields}
    return replace(
        scheme,
        solve=partial(scheme.solve, **own),
        jointly=scheme.jointly and partial(scheme.jointly, **own),
        parameters=values,
        traits=_traits(scheme.name, scheme.traits.scope, values, given),
    )


def _traits(name: str, scope: Scope, values: Mapping[str, Any], given: Mapping[str, Any]) -> Traits:
    return Traits(
        scope=scope,
        built_in=True,
        shares_csit=scope in ("cooperative", "network-wide"),
        start=values.get("start"),
        tuned="leakage_cap" in values and values["leakage_cap"] is None,
        **radio_traits(name, values, given, reports=scope == "over the air"),
    )
