"""Each scheme's colour, marker and dashes, in plots and on the page. No two schemes in one plot look alike."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

T = TypeVar("T")

# Okabe and Ito's palette, which colour-blind readers can tell apart. In greyscale, the markers and dashes do that.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
GREY, BLACK, INDIGO, BROWN = "#777777", "#000000", "#5B3FB5", "#8C5A2B"
MAGENTA, OLIVE, WINE, FOREST = "#B5179E", "#999933", "#882255", "#1B5E20"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, GREY)

_ON_DARK = {BLUE: "#3D9BE0", GREEN: "#22C495", RED: "#F27A22", GREY: "#A0A0A0", BLACK: "#F0F0F0", INDIGO: "#A58FF0"}
_ON_DARK |= {BROWN: "#C99A66", MAGENTA: "#F05AD8", OLIVE: "#CFCF4A", WINE: "#E8607A", FOREST: "#7FD35B"}
_USUAL = {
    "silnr": (RED, "o", "-"),
    "coop": (BLACK, "*", "-"),
    "mc-mmse": (BLUE, "s", "--"),
    "priced": (GREEN, "^", "-."),
    "mc-mmse-greedy": (SKY, "D", ":"),
    "coop-network": (INDIGO, "p", "--"),
    "silnr(victims='pilots')": (MAGENTA, "v", "--"),
    "mc-mmse-greedy(victims='none')": (OLIVE, "X", "-."),
    "mrt": (GREY, "x", ":"),
    "zf": (GREY, "+", "--"),
    "mc-zf": (SKY, "v", "--"),
    "mc-mmse-nocov": (BLUE, "1", ":"),
    "gpi": (BROWN, "<", "-"),
    "wmmse-leakage": (PURPLE, "d", "-"),
    "silnr-printed": (ORANGE, "P", "--"),
    "coop-wmmse": (BLACK, "2", ":"),
    "coop-team": (ORANGE, ">", "-"),
}
"""Where two of these would share a colour or a marker, the earlier one keeps it."""
_SPARE_COLOURS = (MAGENTA, OLIVE, INDIGO, FOREST, WINE, BROWN, BLUE, GREEN, PURPLE, ORANGE, SKY, GREY, BLACK, RED)
_SPARE_MARKERS = "v<>PXdD^s+x12p*o"
_DASHES = ("--", "-.", ":", "-")
_DISTINCT_RGB = 90
"""Colours at least this far apart, on a scale of 0 to 255 for each of red, green and blue, count as different."""


class Style(NamedTuple):
    light: str
    """The colour on a light background."""
    dark: str
    marker: str
    dashes: str
    """Markers and dashes are written as in matplotlib."""


def styles(labels: Iterable[str]) -> dict[str, Style]:
    """Return a style for each scheme of one plot. The markers all differ, and so do the colours, for up to 14 schemes.

    A built-in scheme keeps its usual style where it can. For any other scheme, the search for a free style starts
    at a place that follows from its label, so that it usually looks the same from plot to plot.
    """
    labels = list(dict.fromkeys(labels))
    chosen: dict[str, Style] = {}
    for label in [*(name for name in _USUAL if name in labels), *sorted(set(labels) - set(_USUAL))]:
        start, taken = hashlib.sha256(label.encode(errors="replace")).digest(), list(chosen.values())
        colour, marker, dashes = _USUAL.get(label, (None, None, None))
        colours = [other.light for other in taken]
        if colour is None or colour in colours:
            colour = _most_distinct(_rotated(_SPARE_COLOURS, start[0] % 6), colours)
        markers = [*([marker] if marker else []), *_rotated(_SPARE_MARKERS, start[1] % 6)]
        marker = _least_used(markers, [other.marker for other in taken])
        dashes = dashes or _least_used(_DASHES, [other.dashes for other in taken])
        chosen[label] = Style(colour, _ON_DARK.get(colour, colour), marker, dashes)
    return {label: chosen[label] for label in labels}


def style(label: str) -> Style:
    """Return the style of a scheme that is drawn alone."""
    return styles([label])[label]


def _rotated(options: Sequence[T], start: int) -> list[T]:
    return [*options[start:], *options[:start]]


def _least_used(options: Sequence[T], used: Sequence[T]) -> T:
    return min(options, key=Counter(used).__getitem__)


def _most_distinct(options: Sequence[str], used: Sequence[str]) -> str:
    """Return the first colour that is distinct from all those used, or else the one that is furthest from them."""

    def distance(colour: str) -> float:
        rgb = bytes.fromhex(colour[1:])
        return min([_DISTINCT_RGB, *(math.dist(rgb, bytes.fromhex(other[1:])) for other in used)]) - used.count(colour)

    return max(options, key=distance)
