"""The one record that says what a scheme is. Built-in and users' schemes are records alike."""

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
"""The default of a parameter that has none."""


class SchemeError(RunError):
    """A user's scheme raised, or returned something that it may not."""


@dataclass(frozen=True)
class Scheme:
    name: str
    description: str
    solve: Callable[[Problem], Solutions]
    traits: Traits
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Each parameter with its value. None for a setting that is left to the scenario's `[solver]`."""
    batching: Literal["none", "slots", "stations"] = "none"
    """What may be solved in one call: one slot, a station's slots, or those of several stations."""
    quick: bool = False
    """Whether a solve is too short to be worth a thread."""
    share: Callable[[Problem], list[Arrays]] | None = None
    """What a cooperative scheme puts on the backhaul for each band, if not its CSIT."""
    report: ReportFunction | None = None
    """What each user broadcasts under an over-the-air scheme, if not the built-in prices."""
    warnings: Sequence[str] = ()
    """What is legal in a user's function, but probably a mistake."""
    jointly: Callable[[Cluster, Solver], list[Solutions]] | None = None
    """Solves for a whole cluster at once, where over an ideal backhaul each station would do just that."""
    maximises: Callable[[Batch], Batch] | None = None
    """Returns the CSIT whose SILNR objective its solutions are local maxima of, if there is one."""

    def settings(self, solver: Solver) -> Solver:
        """Return a scenario's settings, with those that this scheme has been given in their place."""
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
