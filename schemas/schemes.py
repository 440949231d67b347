"""The text that names a scheme, such as `silnr(tolerance=1e-3)`, and the traits of a scheme that a run stores."""

import ast
import re
from functools import lru_cache
from pathlib import PurePath
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, model_validator

from schemas.errors import InputError
from schemas.section import NUMBER, Count, Section

Scope = Literal["local", "over the air", "cooperative", "network-wide"]
"""The information that a station gets.

`local`: its own channel estimates. `over the air`: also users' reports. `cooperative`: also backhaul messages from its
cluster. `network-wide`: also backhaul messages from every station.
"""

Victims = Literal["none", "cluster", "pilots", "heard"]
"""The other cells' users to which a station limits its interference leakage.

`none`: no users. `cluster`: the other users of its pilot cluster. `pilots`: the cluster's users, and the contamination
on each pilot. `heard`: the cluster's users, and other clusters' users whose pilots the station hears.
"""
HEARING_DB = -10.0

FUNCTION_SUFFIX = ".function"
"""The suffix of a file that holds a pickled function, such as one from a notebook."""
_FORMS = (
    r"(?P<path>.*?\.py):(?P<name>[^(/]*?)",
    rf"(?P<path>.*?(\.m|\{FUNCTION_SUFFIX}))(?P<name>)",
    r"(?P<path>)(?P<name>[^(]*?)",
)


class Reporting(Section):
    """How users average and broadcast what they measure."""

    window: Count = 5
    """The time constant of a user's running means, in slots."""
    step_db: Annotated[float, Field(ge=0, le=20), NUMBER] = 1.0
    """The quantisation step of a reported value, in dB. With 0, the value is exact."""
    period: Count = 1
    """The number of slots from one report of a user to the next."""
    per_band: bool = False
    """Whether a user reports each subband, and not one wideband value."""
    custom: bool = False
    """Whether the scheme's own function makes the reports. Only `period` then applies."""


class Traits(Section):
    """The properties of a scheme that a run stores, so that the run can be read without the scheme's code."""

    scope: Scope = "local"
    built_in: bool = False
    stateful: bool = False
    """Whether the scheme keeps a state from slot to slot."""
    shares_csit: bool = False
    """Whether the scheme sends its CSIT and error covariances over the backhaul, and not custom arrays."""
    victims: Victims = "cluster"
    hearing_db: float | None = None
    """The pilot SNR in dB above which a station hears a user, for reports and for `victims="heard"`."""
    reporting: Reporting | None = None
    """The settings of the users' reports, or None if users send no reports."""
    start: str | None = None
    """The scheme's own value of `solver.start`, if it has one."""
    tuned: bool = False
    """Whether the scheme uses a `solver.leakage_cap` that the run tunes."""

    @model_validator(mode="before")
    @classmethod
    def _victims_of_earlier_stores(cls, given: Any) -> Any:
        """Before `victims` was stored, a scheme had `hearing_db` exactly if its victims were the heard users."""
        is_earlier = isinstance(given, dict) and "victims" not in given and given.get("hearing_db") is not None
        return given | {"victims": "heard"} if is_earlier else given

    @property
    def cooperative(self) -> bool:
        return self.scope in ("cooperative", "network-wide")


class Reference(NamedTuple):
    """A scheme as written: ``silnr``, ``dir/mine.py:rzf(alpha=0.1)`` or ``dir/mine.m``."""

    path: str
    """The scheme's file. Empty for a built-in or installed scheme."""
    name: str
    """The function in that file, or a built-in or installed name."""
    parameters: dict[str, Any]

    def __str__(self) -> str:
        return self._with_parameters(":".join(filter(None, (self.path, self.name))))

    @property
    def title(self) -> str:
        """The scheme's name, without folder or parameters."""
        return ":".join(filter(None, (PurePath(self.path).name.removesuffix(FUNCTION_SUFFIX), self.name)))

    @property
    def label(self) -> str:
        """The scheme's name in results and messages, with its parameters."""
        return self._with_parameters(self.title)

    def _with_parameters(self, head: str) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in self.parameters.items())
        return f"{head}({given})" if given else head


def parse(scheme: str) -> Reference:
    """Read a scheme's text. Nothing is imported, and nothing but literals is evaluated."""
    for form in _FORMS:
        if match := re.fullmatch(rf"\s*{form}\s*(?P<call>\(.*\))?\s*", scheme, re.DOTALL):
            return Reference(match["path"], match["name"], _parameters(scheme, match["call"] or "()"))
    raise InputError(f"cannot read the scheme {scheme[:200]!r}: write it as name(key=value, ...)")


@lru_cache(256)
def label(scheme: str) -> str:
    return parse(scheme).label


def split(schemes: str) -> list[str]:
    """Split ``a,b(x=1,y=2)`` at the commas that are not among a scheme's parameters."""
    parts, depth = [""], 0
    for token in re.findall(r"""(?<=[=(\[, ])(?:"[^"]*"|'[^']*')|.""", schemes, re.DOTALL):
        depth += (token == "(") - (token == ")")
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def _parameters(scheme: str, call: str) -> dict[str, Any]:
    message = f"cannot read the parameters of {scheme[:200]}"
    try:
        tree = ast.parse(f"f{call}", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if not isinstance(tree, ast.Call) or not isinstance(tree.func, ast.Name) or tree.args:
        raise InputError(f"{message}: write each as key=value")
    parameters: dict[str, Any] = {}
    for keyword in tree.keywords:
        if keyword.arg is None or keyword.arg in parameters:
            raise InputError(f"{message}: write each once, as key=value")
        try:
            # A shell removes quotes, so a bare word is taken as text.
            bare = isinstance(keyword.value, ast.Name)
            value = _word(ast.unparse(keyword.value)) if bare else ast.literal_eval(keyword.value)
            parameters[keyword.arg] = literal(value)
        except (ValueError, TypeError, SyntaxError, RecursionError):
            raise InputError(f"{message}: {keyword.arg} is not a number, text or a list of them") from None
    return parameters


def _word(word: str) -> Any:
    return {"true": True, "false": False}.get(word, word)


def literal(value: Any) -> Any:
    """Return `value` as it would be read back from its text. Raise ValueError if it would not be."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, set) or ast.literal_eval(repr(value)) != value:
        raise ValueError("not a literal")
    return value
