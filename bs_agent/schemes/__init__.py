"""Loads a `Scheme` from the text that names it, such as `silnr` or `my_file.py:my_function`."""

import contextlib
from collections.abc import Iterable
from functools import lru_cache
from importlib.metadata import entry_points
from pathlib import Path

from bs_agent.schemes import built_in as _  # noqa: F401  (it fills the registry)
from bs_agent.schemes import functions, importing, octave
from bs_agent.schemes.record import ReportFunction, Scheme, SchemeError
from bs_agent.schemes.registry import BUILT_IN, configured
from schemas import schemes
from schemas.errors import InputError, suggest

__all__ = [
    "BUILT_IN", "ReportFunction", "Scheme", "SchemeError", "canonical", "installed", "is_built_in", "load", "pin",
    "release",
]  # fmt: skip


def installed() -> dict[str, str]:
    """Return the schemes that other packages register, as name: ``module:function``."""
    return {point.name: point.value for point in entry_points(group="silnr.schemes")}


@lru_cache(256)
def is_built_in(scheme: str) -> bool:
    """Whether the text names a built-in scheme. Loading a built-in scheme imports no custom code."""
    reference = schemes.parse(scheme)
    return not reference.path and reference.name.lower() in BUILT_IN


def canonical(scheme: str) -> str:
    """Return a scheme as it is stored. A name that is neither built in nor installed is refused."""
    reference = schemes.parse(scheme)
    if is_built_in(scheme):
        return str(reference._replace(name=reference.name.lower()))
    if reference.path or reference.name in installed():
        return str(reference)
    if reference.name.endswith(".py"):
        raise InputError(f"name the function too: {reference.name}:my_function")
    raise InputError(f"unknown scheme '{reference.name}'. {suggest(reference.name, [*BUILT_IN, *installed()])}")


def load(scheme: str) -> Scheme:
    """Return the `Scheme` that the text names. For a custom scheme, this imports its code."""
    if is_built_in(scheme):
        return _built_in(scheme)
    reference = schemes.parse(canonical(scheme))
    if reference.path.endswith(".m"):
        return functions.record(octave.function(Path(reference.path).absolute()), reference.title, reference.parameters)
    code = importing.Code(reference, installed().get(reference.name, ""))
    return functions.record(code.function(), reference.title, reference.parameters, code)


@lru_cache(256)
def _built_in(scheme: str) -> Scheme:
    reference = schemes.parse(scheme)
    return configured(BUILT_IN[reference.name.lower()], reference.parameters)


def pin(custom: Iterable[str]) -> None:
    """Keep the present source of the custom schemes until `release`, so that edits during a run have no effect.

    Each drop imports its schemes again, from that source.
    """
    release()
    for path in (Path(schemes.parse(scheme).path).absolute() for scheme in custom):
        with contextlib.suppress(OSError):  # the scheme has no file, or `load` will report the error
            importing.pinned[path] = path.read_bytes()


def release() -> None:
    """At the end of a run, forget the sources that `pin` kept, and end the Octave processes."""
    importing.pinned.clear()
    octave.release()
