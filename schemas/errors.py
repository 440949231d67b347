"""The two ways in which a command fails, and the wording of common errors."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

IN_COMPOSE = "SILNR_IN_COMPOSE"
"""An environment variable that is set in the orchestrator's container, where advice to run pip would not help."""

_DISK_ERRORS = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "a file has reached the size limit (ulimit -f)",
}
_SQLITE_DISK_FULL = ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE")
_ALLOCATION_FAILURES = ("failed to map segment", "can't start new thread", "can't allocate memory")
"""How the library loader, `threading` and PyTorch report a failed allocation. None of them raises `MemoryError`."""


class InputError(ValueError):
    """The input is wrong: a scenario, a file, a scheme or an argument. The message names the cause and the fix.

    Commands exit with status 2.

    Example:
        >>> import silnr
        >>> try:
        ...     silnr.run("two-cell", overrides={"slots": 0})
        ... except silnr.InputError as error:
        ...     print("slots" in str(error))
        True
    """

    def __init__(self, message: str, command_line: str | None = None) -> None:
        """`command_line` is the same message for the `silnr` command, where the fix is an option."""
        super().__init__(message)
        self.command_line = command_line or message


class RunError(RuntimeError):
    """A run started and could not finish, for example because a scheme failed. Commands exit with status 1.

    Example:
        >>> import silnr
        >>> try:
        ...     silnr.run("two-cell", schemes=[lambda csit: 1 / 0], engine="local")
        ... except silnr.RunError as error:
        ...     print("ZeroDivisionError" in str(error))
        True
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a hint that names the choice nearest to `word`, or all the choices if none is near."""
    choices = list(choices)
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}."


def shortage(error: BaseException | None) -> str | None:
    """Return a one-line message if a lack of memory or disk space caused `error`, however it was wrapped since."""
    while error is not None:
        number = error.errno if isinstance(error, OSError) else None
        is_failed_allocation = type(error) in (ImportError, OSError, RuntimeError) and any(
            text in str(error) for text in _ALLOCATION_FAILURES
        )
        if isinstance(error, MemoryError) or number == errno.ENOMEM or is_failed_allocation:
            detail = str(error).strip().rpartition("\n")[2]
            return f"out of memory{f' ({detail})' if detail else ''}. Use a smaller network, or allow more memory."
        if number in _DISK_ERRORS or getattr(error, "sqlite_errorname", None) in _SQLITE_DISK_FULL:
            where = f", so {path} cannot be written" if (path := getattr(error, "filename", None)) else ""
            return f"{_DISK_ERRORS[number or errno.ENOSPC]}{where}. Free some space, or write to another disk."
        error = error.__context__
    return None


@contextmanager
def reporting_shortage() -> Iterator[None]:
    """Turn a lack of memory or disk space into a `RunError` of one line. This also works as a decorator."""
    try:
        yield
    except Exception as error:
        if message := shortage(error):
            raise RunError(message) from None
        raise
