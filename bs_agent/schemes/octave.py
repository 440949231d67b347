"""Runs a scheme that is written in MATLAB's language. Each station has one long-lived Octave process.

`silnr_serve.m` is the Octave side. A message is a set of named arrays, flattened into one vector of doubles.
"""

import contextlib
import inspect
import os
import re
import shutil
import subprocess
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent.schemes.functions import Function
from bs_agent.schemes.local_csit import LocalCsit
from bs_agent.schemes.record import SchemeError
from schemas.errors import InputError

_HEADER = re.compile(r"^\s*function\s+\[?([^=\n\]]*)\]?\s*=\s*\w+\s*\(([^)]*)\)", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$(?s:.*?)^[ \t]*[%#]\}[ \t]*$|[%#].*|\.\.\..*\n", re.MULTILINE)
"""A block comment, a line comment, or a line continuation."""
_REAL, _COMPLEX, _TEXT, _LOGICAL = range(4)

_running: dict[tuple[Path, int], "_Octave"] = {}
_lock = threading.Lock()


def function(path: Path) -> Function:
    """Return a Python function with the file's arguments: the CSIT, an optional `state`, and parameters."""
    if not path.is_file():
        raise InputError(f"scheme {path.name}: no such file: {path}")
    header = _HEADER.search(_COMMENT.sub(" ", path.read_text("utf-8-sig", errors="replace")))
    outputs, arguments = (re.findall(r"\w+|~", part) for part in header.groups()) if header else ([], [])
    if not outputs or not arguments or not path.stem.isidentifier():
        raise InputError(f"scheme {path.name}: not a function file that starts as in: function F = my_precoder(csit)")
    arguments = arguments[1:]
    if "state" in arguments and len(outputs) < 2:
        raise InputError(
            f"scheme {path.name}: the function takes a state, so it must return one: function [F, state] = ..."
        )
    _program()

    def call(csit: LocalCsit, **given: Any) -> NDArray[Any]:
        state = given.get("state")
        request = {f"csit.{key}": value for key, value in _as_in_matlab(csit).items()}
        request |= {f"state.{key}": value for key, value in (state or {}).items()}
        request |= {f"given.{key}": value for key, value in given.items() if key != "state"}
        # Trailing arguments that are not given stay undefined, so that `nargin` works.
        count = max((arguments.index(key) + 1 for key in given), default=0)
        with _lock:
            reply = _octave_for(path, csit.station).ask(call, request | {"arguments": " ".join(arguments[:count])})
        if "error" in reply:
            raise SchemeError(f"Octave reported an error: {reply['error']}")
        if state is not None:
            state.clear()
            state.update({key.removeprefix("state."): value for key, value in reply.items() if key != "f"})
        return np.asarray(reply["f"])

    kind, required = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.empty
    named = [
        inspect.Parameter(a, inspect.Parameter.KEYWORD_ONLY, default=required if a == "state" else None)
        for a in arguments
        if a.isidentifier()
    ]
    call.__signature__ = inspect.Signature([inspect.Parameter("csit", kind), *named])  # type: ignore[attr-defined]
    return call


def release() -> None:
    """End the Octave processes that this process started. They also end by themselves when this process does."""
    with _lock:
        while _running:
            _running.popitem()[1].close()


def _program() -> str:
    if found := shutil.which("octave-cli") or shutil.which("octave"):
        return found
    raise InputError("a .m scheme needs GNU Octave on the PATH: on Debian and Ubuntu, apt install octave")


def _octave_for(path: Path, station: int) -> "_Octave":
    if (path, station) not in _running or _running[path, station].has_ended:
        _running[path, station] = _Octave(path)
    return _running[path, station]


def _as_in_matlab(csit: LocalCsit) -> dict[str, Any]:
    """Return every field of the CSIT in MATLAB's layout: (K, N, N) becomes (N, N, K), and (K,) becomes a column."""

    def converted(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        return value[:, None] if value.ndim == 1 else np.moveaxis(value, 0, -1) if value.ndim > 2 else value

    return {name: converted(value) for name, value in vars(csit).items()}


class _Octave:
    """One Octave process, with a pipe for requests and a pipe for replies."""

    def __init__(self, path: Path) -> None:
        self._name, self._caller = path.stem, None
        (octave_reads, requests), (replies, octave_writes) = os.pipe(), os.pipe()
        command = [_program(), "--norc", "--quiet", "--no-history", "--path", str(Path(__file__).parent)]
        self._process = subprocess.Popen(
            [*command, "--eval", f"silnr_serve({octave_reads}, {octave_writes})"],
            stdin=subprocess.DEVNULL,  # `keyboard` and `input` must not wait, or read a request
            stdout=2,  # what the scheme prints must not end up in a command's JSON output
            cwd=path.parent,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            pass_fds=[octave_reads, octave_writes],
        )
        os.close(octave_reads)
        os.close(octave_writes)
        self._requests, self._replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def ask(self, caller: Any, request: Mapping[str, Any]) -> dict[str, Any]:
        """Call the function. A new `caller` means a new drop, so globals and persistent variables are cleared."""
        numbers = np.concatenate([*_encoded({**request, "function": self._name, "fresh": caller is not self._caller})])
        self._caller = caller
        try:
            self._requests.write(np.append(len(numbers), numbers).tobytes())
            self._requests.flush()
            (count,) = np.frombuffer(self._replies.read(8))
            return dict(_decoded(np.frombuffer(self._replies.read(8 * int(count)))))
        except BaseException as error:  # after half a message, the pipes cannot be used again
            self.close()
            raise (
                SchemeError("Octave ended during the call") if isinstance(error, OSError | ValueError) else error
            ) from None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._replies.close()
        with contextlib.suppress(OSError):
            self._requests.close()


def _encoded(values: Mapping[str, Any]) -> Iterator[NDArray[Any]]:
    for name, value in values.items():
        if isinstance(value, str):
            array, kind = np.array([list(value.encode())]), _TEXT
        else:
            array = np.empty((0, 0)) if value is None else np.atleast_2d(value)
            kind = {"c": _COMPLEX, "b": _LOGICAL}.get(array.dtype.kind, _REAL)
        yield np.array([len(name), *name.encode(), kind, array.ndim, *array.shape], np.float64)
        for part in (array.real, array.imag) if kind == _COMPLEX else (array,):
            yield part.ravel("F").astype(np.float64)


def _decoded(numbers: NDArray[np.float64]) -> Iterator[tuple[str, Any]]:
    def take(count: float) -> NDArray[np.float64]:
        nonlocal numbers
        taken, numbers = numbers[: int(count)], numbers[int(count) :]
        return taken

    while len(numbers):
        name = take(take(1)[0]).astype(np.uint8).tobytes().decode()
        kind, axes = take(2)
        shape = take(axes).astype(int)
        values: NDArray[Any] = take(shape.prod())
        if kind == _TEXT:
            yield name, values.astype(np.uint8).tobytes().decode(errors="replace")
            continue
        values = (
            values + 1j * take(shape.prod()) if kind == _COMPLEX else values.astype(bool if kind == _LOGICAL else float)
        )
        yield name, values.reshape(shape, order="F")
