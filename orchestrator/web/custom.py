"""The custom schemes that `silnr serve --scheme` offers. A request can run these, and can name no other code."""

import re
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bs_agent import schemes
from channel_server.scenario import Scenario
from orchestrator.inputs.lineup import custom_schemes
from orchestrator.inputs.scenario import Locate, Source, load, parse_overrides
from schemas.errors import InputError
from schemas.schemes import Reference, parse


class CustomSchemes:
    def __init__(self, given: Sequence[str] = ()) -> None:
        """Import each scheme once, so that a mistake in it shows when the server starts."""
        names = custom_schemes(load("two-cell", parse_overrides((), given))) if given else []
        self.records = {parse(name).label: schemes.load(name) for name in names}
        """By label, such as `mine.py:f`."""
        self._references = [parse(name) for name in names]

    def load(
        self, source: Source, names: Sequence[str] | None, overrides: Mapping[str, Any], locate: Locate
    ) -> Scenario:
        """Load a request's scenario, in which `names` may be the labels of offered schemes.

        `locate` confines every other path. An offered file is passed under a random name, so that a request cannot
        have the same file read as channels or as a list of sites.
        """
        folder, files = Path("/", secrets.token_hex(16)), {}

        def with_alias(name: str) -> str:
            asked = parse(name)
            if (offered := self._find(asked)) is None or not offered.path:
                return name
            files[alias := str(folder / Path(offered.path).name)] = Path(offered.path)
            return str(asked._replace(path=alias))

        # The schemes come first, so that an override can set one of their parameters, and win over any override.
        chosen = {"schemes": list(map(with_alias, names))} if names else {}
        return load(source, {**chosen, **overrides, **chosen}, lambda name: files.get(name) or locate(name))

    def refusal(self, scenario: Scenario) -> str | None:
        """Return why the server may not import a scenario's schemes, or None if it may."""
        for asked in map(parse, custom_schemes(scenario)):
            same = [one for one in self._references if (one.path, one.name) == (asked.path, asked.name)]
            if not same:
                return f"the server imports no code except the schemes that it offers, so it cannot run {asked.label}"
            for key, value in asked.parameters.items():
                if not _is_plain(value) and all(one.parameters.get(key) != value for one in same):
                    return f"{asked.title}: from the page, {key} can only be a number or a word, and not a file's name"
        return None

    def check(self, scenario: Scenario) -> None:
        if reason := self.refusal(scenario):
            raise InputError(f"{reason}. Start that run from a terminal.")

    def _find(self, asked: Reference) -> Reference | None:
        matches = (one for one in self._references if one.name == asked.name)
        return next((one for one in matches if asked.path in (one.path, Path(one.path).name)), None)


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    if isinstance(value, str):
        return bool(re.fullmatch(r"[\w-]*", value)) and not (value and Path(value[:200]).exists())
    return value is None or isinstance(value, int | float)
