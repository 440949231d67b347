"""The two ways in which a command fails."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's input is wrong. The message names the cause and the mend. Commands exit 2."""

    def __init__(self, message: str, command_line: str | None = None) -> None:
        """`command_line` words it for the `silnr` command, where the mend is a flag."""
        super().__init__(message)
        self.command_line = command_line or message


class RunError(RuntimeError):
    """A run started and could not finish. Commands exit 1."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a hint that names the choice nearest to `word`, or all of them if none is near."""
    choices = list(choices)
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}."
