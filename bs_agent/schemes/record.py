"""`Scheme` describes a precoding scheme. Built-in and custom schemes have the same record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from bs_agent.precoders.csit import Batch, Cluster
from bs_agent.precoders.solution import Solutions
from bs_agent.schemes.measurement import UserMeasurement
from bs_agent.schemes.problem import Problem, State
from schemas.errors import InputError, RunError
from schemas.packets import Arrays
from schemas.schemes import Traits
from schemas.solver import Solver

ReportFunction = Callable[[UserMeasurement, State], Arrays]
REQUIRED: Any = object()
"""Marks a parameter that has no default value."""


class SchemeError(RunError):
    """A custom scheme raised an exception, or returned an invalid result."""


@dataclass(frozen=True)
class Scheme:
    """A precoding scheme: its solver, its parameters, and the inputs that the scheme needs."""

    name: str
    description: str
    solve: Callable[[Problem], Solutions]
    traits: Traits
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """The value of each parameter. None means that the scenario's `[solver]` table gives the value."""
    batching: Literal["none", "slots", "stations"] = "none"
    """What one call of `solve` may take: one slot, several slots of a station, or slots of several stations."""
    quick: bool = False
    """Whether `solve` is so fast that a station calls it without a worker thread."""
    share: Callable[[Problem], list[Arrays]] | None = None
    """Returns the arrays that a cooperative scheme sends over the backhaul for each subband. With None, CSIT is sent.
    """
    report: ReportFunction | None = None
    """Returns a user's broadcast under an over-the-air scheme. With None, users send the built-in prices."""
    warnings: Sequence[str] = ()
    """Warnings about a custom function that is valid, but probably has a mistake."""
    jointly: Callable[[Cluster, Solver], list[Solutions]] | None = None
    """Solves a whole cluster in one call. With an ideal backhaul, every station would compute this same solution."""
    maximises: Callable[[Batch], Batch] | None = None
    """Returns the CSIT for which the scheme's precoders are local maxima of the SILNR objective, if they are."""

    def settings(self, solver: Solver) -> Solver:
        """Return the scenario's solver settings, overridden by this scheme's parameters of the same names."""
        own = {key: value for key, value in self.parameters.items() if key in Solver.model_fields and value is not None}
        return solver.model_copy(update=own) if own and self.traits.built_in else solver


def bind(scheme: str, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every parameter's value. A wrong or missing name is refused."""
    if wrong := [key for key in given if key not in defaults]:
        choices = f"It takes: {', '.join(defaults)}." if defaults else "It takes none."
        raise InputError(f"scheme {scheme} has no parameter '{wrong[0]}'. {choices}")
    values = {**defaults, **given}
    if missing := [key for key, value in values.items() if value is REQUIRED]:
        raise InputError(f"scheme {scheme} needs a value for '{missing[0]}': write {scheme}({missing[0]}=...)")
    return values
