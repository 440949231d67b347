"""What a pool of workers is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

from channel_server.scenario import Scenario


class Task(NamedTuple):
    """Call ``function(scenario, *arguments)``."""

    key: Any
    function: Callable[..., Any]
    scenario: Scenario
    arguments: tuple[Any, ...] = ()


class Pool(Protocol):
    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's key and result, in any order."""
