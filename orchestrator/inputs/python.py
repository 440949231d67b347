"""Turns the functions and arrays that are given to `silnr.run` into temporary files, which a scenario can name."""

import atexit
import contextlib
import functools
import hashlib
import io
import re
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bs_agent.schemes import pickled
from bs_agent.schemes.importing import OUR_PACKAGES
from channel_server.scenario import Scenario
from orchestrator.inputs.libraries import is_installed
from orchestrator.inputs.scenario import Source, load
from schemas.errors import InputError
from schemas.schemes import FUNCTION_SUFFIX, Reference, label, literal

AnyScheme = str | Callable[..., Any]
Channels = ArrayLike | Mapping[str, ArrayLike]

_SCRATCH = "silnr-python-"


def from_python(
    scenario: Source | None,
    schemes: AnyScheme | Sequence[AnyScheme] | None = None,
    overrides: Mapping[str, Any] | None = None,
    channels: Channels | None = None,
) -> Scenario:
    """Return the scenario that the arguments of `silnr.run` describe."""
    if scenario is None and channels is None:
        raise InputError('give a scenario, such as "two-cell", or channels')
    overrides = dict(overrides or {})
    if channels is not None:
        overrides = (
            {"network": {"kind": "file", "path": _channel_file(channels)}}
            | {f"network.{key}": value for key, value in overrides.pop("network", {}).items()}
            | overrides
        )
    listed = overrides.pop("schemes", scenario.get("schemes") if isinstance(scenario, Mapping) else None)
    if (chosen := listed if schemes is None else schemes) is not None:
        overrides = {"schemes": chosen if isinstance(chosen, str) else _as_text(chosen)} | overrides
    source = {"name": "channels"} if scenario is None else scenario
    return load(_with_fault_labels(source), _with_fault_labels(overrides), merge=True)


def _with_fault_labels(value: Any, key: str = "") -> Any:
    """Return scenario keys in which each function that is given as a fault's `scheme` is replaced by its label."""
    if isinstance(value, Mapping):
        return {name: _with_fault_labels(item, f"{key}.{name}".lower()) for name, item in value.items()}
    if isinstance(value, list | tuple) and key == ".faults":
        return [_with_fault_labels(fault, key) for fault in value]
    return label_of(value) if callable(value) and re.fullmatch(r"\.faults\b.*\.scheme", key) else value


def label_of(scheme: AnyScheme) -> str:
    """Return a scheme's name in the results. The scheme is given as text or as a function."""
    return Reference("", *_unwrap_partial(scheme)[1:]).label if callable(scheme) else label(str(scheme))


def is_scratch(path: Path) -> bool:
    """Whether a file is one of this module's temporary files, which are deleted when this process ends."""
    return path.parent.parent.name.startswith(_SCRATCH)


def _as_text(schemes: Callable[..., Any] | Iterable[AnyScheme]) -> list[str]:
    if callable(schemes):
        return [_pickled_scheme(schemes)]
    if isinstance(schemes, Mapping) or not isinstance(schemes, Iterable):
        raise InputError(f"schemes takes a list of names and functions, not a {type(schemes).__name__}")
    listed = list(schemes)
    for name, count in Counter(map(label_of, filter(callable, listed))).items():
        if count > 1:
            raise InputError(f"{count} functions are called {name}: name each, as in function.__name__ = 'mine'")
    return [_pickled_scheme(scheme) if callable(scheme) else scheme for scheme in listed]


def _pickled_scheme(function: Callable[..., Any]) -> str:
    """Pickle a function to a file, with the user's modules that it uses. Return the scheme text for that file."""
    import cloudpickle

    function, name, parameters = _unwrap_partial(function)
    modules = [module for key, module in list(sys.modules.items()) if _is_users_own(key, module)]
    modules = [module for module in modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        contents, description = pickled.dumps(function)
    except Exception as error:  # each object that cannot be pickled raises its own kind of error
        raise InputError(
            f"scheme {name} cannot be copied to the stations: {error}. "
            f"Put it in a file that creates those objects when it is imported, and name it as 'my_file.py:{name}'."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    path = _write_temporary(name + FUNCTION_SUFFIX, contents)
    pickled.description_path(path).write_bytes(description)
    return str(Reference(str(path), "", parameters))


def _unwrap_partial(function: Callable[..., Any]) -> tuple[Callable[..., Any], str, dict[str, Any]]:
    """Return a function, its name, and the parameters that a `partial` has set and that can be written as text."""
    inner = function.func if isinstance(function, functools.partial) else function
    name = re.sub(r"\W", "", getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__)))
    if not isinstance(function, functools.partial):
        return function, name, {}
    parameters = {}
    for key, value in function.keywords.items():
        with contextlib.suppress(ValueError, SyntaxError):
            if not getattr(value, "ndim", 0):  # as text, an array would be read back as a list
                parameters[key] = literal(value)
    held = {key: value for key, value in function.keywords.items() if key not in parameters}
    if not held and not function.args:
        return inner, name, parameters
    holding = functools.partial(inner, *function.args, **held)
    vars(holding).update(getattr(inner, "__dict__", {}))  # such as the mark of a cooperative scheme
    return holding, name, parameters


def _is_users_own(name: str, module: ModuleType) -> bool:
    facts = getattr(module, "__dict__", {})
    file = facts.get("__file__")
    if (
        facts.get("__name__") != name
        or name.partition(".")[0] in (*OUR_PACKAGES, "__main__")
        or not isinstance(file, str)
    ):
        return False
    return file.endswith(".py") and not is_installed(Path(file))


def _channel_file(channels: Channels) -> Path:
    if isinstance(channels, Mapping):
        variables = dict(channels)
    elif isinstance(channels, list | tuple) and all(np.ndim(h) == 3 for h in channels):
        variables = {f"h_{station}": h for station, h in enumerate(channels)}
    else:
        variables = {"h_0" if np.ndim(channels) == 3 else "channels": channels}
    arrays: dict[str, Any] = {name: np.asarray(value) for name, value in variables.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "iufc":
            raise InputError(f"channels: '{name}' is not an array of numbers")
    np.savez(contents := io.BytesIO(), **arrays)
    return _write_temporary("channels.npz", contents.getvalue())


def _write_temporary(name: str, contents: bytes) -> Path:
    path = _scratch() / hashlib.sha256(contents).hexdigest()[:16] / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(contents)
    return path


@functools.cache
def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix=_SCRATCH)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
