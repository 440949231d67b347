"""Imports a private copy of a custom scheme and of the modules beside it, so that stations never share a global."""

import hashlib
import importlib
import importlib.util
import sys
import threading
import traceback
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from bs_agent.schemes import pickled
from schemas.errors import InputError, suggest
from schemas.schemes import FUNCTION_SUFFIX, Reference

OUR_PACKAGES = ("schemas", "mqtt_link", "channel_server", "bs_agent", "orchestrator", "silnr")
_OUR_FOLDER = str(Path(__file__).parent)
_MODULES = threading.RLock()

pinned: dict[Path, bytes] = {}
"""The source of each custom scheme as it was when the current run began. Later edits are ignored."""


class Code:
    """One import of a scheme. Use it as a context manager: only then are its modules in `sys.modules`."""

    def __init__(self, reference: Reference, entry_point: str = "") -> None:
        self._reference, self._entry_point = reference, entry_point
        self._path = Path(reference.path).absolute() if reference.path else None
        self._folder = self._path.parent if self._path and self._path.suffix == ".py" else None
        self._own: dict[str, ModuleType] = {}
        self._imported_by_host: set[str] = set()
        """Modules beside the scheme that the calling program has imported. They are hidden while the scheme runs."""
        self._modules_seen = 0

    def function(self) -> Callable[..., Any]:
        """Import the scheme and return its function. Raise `InputError` with the traceback if that fails."""
        title = self._reference.title
        if self._path and not self._path.is_file():
            raise InputError(f"scheme {title}: no such file: {self._reference.path}")
        try:
            with self:
                found = self._import()
        except pickled.OtherPythonError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"scheme {title} cannot be imported:\n{their_traceback(error)}{self._hidden_file_hints()}"
            ) from None
        if not callable(function := found.get(name := self._reference.name)):
            names = [key for key, value in found.items() if callable(value) and not key.startswith("_")]
            raise InputError(f"scheme {title}: no function '{name}'. {suggest(name, names)}")
        return cast(Callable[..., Any], function)

    def __enter__(self) -> None:
        _MODULES.acquire()
        if len(sys.modules) != self._modules_seen:
            self._imported_by_host = set(self._modules_from_folder())
        self._aside = {
            name: sys.modules.pop(name) for name in {*self._imported_by_host, *self._own} if name in sys.modules
        }
        sys.modules.update(self._own)
        self._count = len(sys.modules)
        # The scheme's folder goes last on the path, so that a file there cannot hide an installed package.
        self._added = self._folder is not None and str(self._folder) not in sys.path
        if self._added:
            sys.path.append(str(self._folder))

    def __exit__(self, *exception: object) -> None:
        if len(sys.modules) != self._count:
            self._own |= self._modules_from_folder()
        if self._added and str(self._folder) in sys.path:
            sys.path.remove(str(self._folder))
        for name in self._own:
            sys.modules.pop(name, None)
        sys.modules.update(self._aside)
        self._modules_seen = len(sys.modules)
        _MODULES.release()

    def _hidden_file_hints(self) -> str:
        """Return a hint for each file beside the scheme that has the name of one of our packages."""
        files = [self._folder / f"{name}.py" for name in OUR_PACKAGES] if self._folder else []
        return "".join(
            f"\n{file} is hidden by silnr's package '{file.stem}': give yours another name"
            for file in filter(Path.is_file, files)
        )

    def _import(self) -> dict[str, object]:
        if self._path is None:
            home, _, attribute = self._entry_point.partition("[")[0].partition(":")
            spec = importlib.import_module(home.strip()).__spec__
            assert spec and spec.loader, "it has just been imported"
            spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
            return {self._reference.name: reduce(getattr, attribute.strip().split("."), module)}
        if self._path.suffix == FUNCTION_SUFFIX:
            return {"": pickled.load(self._path)}
        module = ModuleType(f"_silnr_scheme_{hashlib.sha256(bytes(self._path)).hexdigest()[:12]}")
        module.__file__ = str(self._path)
        sys.modules[module.__name__] = self._own[module.__name__] = module
        importlib.invalidate_caches()
        # Cached bytecode would hide an edit that is made in the same second as the previous one.
        writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            exec(compile(pinned.get(self._path) or self._path.read_bytes(), self._path, "exec"), vars(module))
        finally:
            sys.dont_write_bytecode = writes_bytecode
        return vars(module)

    def _modules_from_folder(self) -> dict[str, ModuleType]:
        """Return the modules in `sys.modules` that come from the scheme's folder."""
        if self._folder is None:
            return {}
        found, folder = {}, f"{self._folder}/"
        for name, module in list(sys.modules.items()):
            facts, top = getattr(module, "__dict__", {}), name.partition(".")[0]
            file = facts.get("__file__")
            if isinstance(file, str) and file.endswith(".py") and top not in OUR_PACKAGES:
                if file == f"{folder}{top}.py" or file.startswith(f"{folder}{top}/"):
                    found[name] = module
            elif type(facts.get("__path__")).__name__ == "_NamespacePath" and (self._folder / top).is_dir():
                found[name] = module
        return found


def their_traceback(error: BaseException) -> str:
    """Return an exception's traceback as text, with only the frames of the user's code and its libraries."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [f for f in report.stack if not f.filename.startswith((_OUR_FOLDER, "<frozen"))]
    return "".join(report.format()).rstrip()
