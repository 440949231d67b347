"""The interface between a sweep and its workers: a `Task`, and a `Pool` that computes tasks."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

from channel_server.scenario import Scenario


class Task(NamedTuple):
    """One call of ``function(scenario, *arguments)``. The pool returns `key` with the result."""

    key: Any
    function: Callable[..., Any]
    scenario: Scenario
    arguments: tuple[Any, ...] = ()


class Pool(Protocol):
    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's key and result, in any order."""
