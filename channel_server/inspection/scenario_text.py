"""Writes a channel file's `[network]` table, or a template for one, as the lines of a TOML scenario."""

import json
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

from channel_server.files.catalogue import Catalogue, listed
from channel_server.inspection.arrays import NUMBER, Candidate
from channel_server.inspection.axis_facts import LEGEND, axis_facts
from channel_server.inspection.describe import Description
from channel_server.inspection.interview import AXES
from channel_server.inspection.trial import Offer

_WIDTH = 118
_CONVENTION = 'A user is taken to receive y = Hx. If it receives h^H x for a stored h, add convention = "h^Hx".'


def unasked_lines(description: Description, locate: Callable[[str], str]) -> Iterator[str]:
    """Yield the `[network]` table that follows from the file alone, or else a template for the file's largest array.

    `locate` rewrites a path.
    """
    offers, candidates = description.offers, description.candidates
    if offers:
        yield from reading_lines(offers[0], locate)
    elif candidates and candidates[0].settled is None:
        yield from _template_lines(candidates[0], description.catalogue, locate)
    shown = offers[0].subject if offers else candidates[0].title if candidates else None
    if others := [candidate.title for candidate in candidates if candidate.title != shown]:
        yield from _comment(f"These could be the channels instead: {listed(others)}. Choose with --variable NAME.")
    for note in description.notes:
        yield from _comment(note)


def reading_lines(offer: Offer, locate: Callable[[str], str]) -> Iterator[str]:
    """Yield the lines of a `[network]` table that has been tried on the file. `locate` rewrites the file's path."""
    yield "[network]"
    for key, value in (offer.network | {"path": locate(offer.network["path"])}).items():
        yield _setting(key, value) + "  # a placeholder: set your own" * (key in offer.assumed)
    yield from _comment(f"Read as {offer.reading}.")
    for warning in offer.warnings:
        yield from _comment(f"warning: {warning}")
    if "axes" in offer.network:
        yield from _comment(_CONVENTION)


def _template_lines(candidate: Candidate, catalogue: Catalogue, locate: Callable[[str], str]) -> Iterator[str]:
    """Yield the facts of each axis, and a `[network]` table with a ? for each value that the user must fill in."""
    facts, path, variables = axis_facts(candidate, catalogue), locate(candidate.path), catalogue.first
    yield from _comment(f"The file does not say what the axes of {candidate.title} count.")
    for axis in facts:
        yield from _comment(f"  {axis.label}: {axis.as_text()}")
    yield from _comment(LEGEND)
    yield from ("", "[network]", 'kind = "file"', _setting("path", path))
    if len(variables) > 1:
        yield _setting("variable", candidate.variable)
    if NUMBER in path + candidate.variable:
        yield from _comment(
            f"Replace each {NUMBER} by what the number counts: <user>, <station>, <cell>, <slot> or <drop>."
        )
    yield _setting("axes", ",".join(str(axis.name) if axis.is_named else "?" for axis in facts if not axis.is_number))
    names = [*AXES, *["re_im"] * (not candidate.first.is_complex)]
    yield from _comment(f"Replace each ? in axes by one of: {', '.join(names)}.")
    yield from (f'{key} = "?"' for key in ("power_dbm", "noise_dbm") if key not in variables)
    if "cell" not in variables:
        yield '# cell = "strongest"  # for several stations: this, a variable\'s name, or a list'


def _comment(text: str) -> list[str]:
    """Return text as TOML comment lines."""
    plain = "".join(c if c.isprintable() else "?" for c in text)
    return textwrap.wrap(
        plain, _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False, break_long_words=False
    )


def _setting(key: str, value: Any) -> str:
    """Return a line of TOML. Unprintable characters are escaped, so that the line can be copied from a terminal."""
    text = json.dumps(value, ensure_ascii=False)
    return f"{key} = " + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
