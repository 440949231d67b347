"""Each scheme's look, the same in every plot and on the page. It follows from the scheme's label alone."""

import colorsys
import hashlib
from typing import NamedTuple

# Okabe and Ito's palette, which colour-blind readers can tell apart; markers and dashes carry the rest.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
GREY, BLACK, INDIGO, BROWN = "#777777", "#000000", "#5B3FB5", "#8C5A2B"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, GREY)

_ON_DARK = {BLUE: "#3D9BE0", GREEN: "#22C495", RED: "#F27A22", GREY: "#A0A0A0", BLACK: "#F0F0F0"}
_ON_DARK |= {INDIGO: "#A58FF0", BROWN: "#C99A66"}
_BUILT_IN = {
    "mrt": (GREY, "x", ":"),
    "zf": (GREY, "+", "--"),
    "mc-zf": (SKY, "v", "--"),
    "mc-mmse": (BLUE, "s", "-"),
    "mc-mmse-nocov": (BLUE, "x", ":"),
    "mc-mmse-greedy": (SKY, "D", "-"),
    "gpi": (BROWN, "^", "-"),
    "wmmse-leakage": (PURPLE, "d", "-"),
    "silnr-printed": (ORANGE, "P", "--"),
    "silnr": (RED, "o", "-"),
    "priced": (GREEN, "^", "-"),
    "coop": (BLACK, "*", "-"),
    "coop-wmmse": (BLACK, ".", ":"),
    "coop-team": (ORANGE, "X", "-"),
    "coop-network": (INDIGO, "p", "-"),
}
_FREE_HUES = (*range(65, 135, 5), *range(275, 345, 5))
"""For other schemes, in degrees: far from those of the schemes that they are most often set beside."""
_MARKERS, _DASHES = "hH<>8", ("--", "-.", ":", "-")


class Style(NamedTuple):
    light: str
    """The colour on a light ground."""
    dark: str
    marker: str
    dashes: str
    """Markers and dashes are as matplotlib writes them."""


def style(label: str) -> Style:
    if label in _BUILT_IN:
        colour, marker, dashes = _BUILT_IN[label]
        return Style(colour, _ON_DARK.get(colour, colour), marker, dashes)
    hue, shade, marker_number, dashes_number = hashlib.sha256(label.encode()).digest()[:4]
    light, dark = (
        _hex(_FREE_HUES[hue % len(_FREE_HUES)] / 360, lightness + 0.14 * shade / 256) for lightness in (0.3, 0.58)
    )
    return Style(light, dark, _MARKERS[marker_number % len(_MARKERS)], _DASHES[dashes_number % len(_DASHES)])


def _hex(hue: float, lightness: float) -> str:
    return "#" + "".join(f"{round(255 * part):02X}" for part in colorsys.hls_to_rgb(hue, lightness, 0.7))
