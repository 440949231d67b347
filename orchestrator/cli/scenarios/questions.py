"""What `silnr init` asks about a channel file: only what the file cannot tell."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import typer

from channel_server.files.describe import DEEPMIMO, Description
from channel_server.files.trial import Offer, tried
from orchestrator.cli.display import printable
from orchestrator.inputs.documents import parse_value
from schemas.errors import InputError

_QUESTIONS = {
    "users": "Which users? A list such as [0, 400, 800], or how many to draw",
    "cell": "Which station serves each user? A list such as [0, 0, 1], a variable's name, or strongest",
    "power_dbm": "A station's power in dBm, or a list of each one's",
    "noise_dbm": "The noise power in dBm",
}


def settle(found: Description) -> Offer:
    """Return the reading that the user means, with the user's own values for its stand-ins."""
    offer = _until_it_runs(lambda: _reading(found))
    if offer.network.get("preset") == "deepmimo":
        _say(DEEPMIMO)
    if "axes" in offer.network and typer.confirm("Does a user receive h^H x for a stored h, rather than H x?"):
        offer = replace(offer, network=offer.network | {"convention": "h^Hx"})
    asked = [key for key in _QUESTIONS if key in offer.assumed or offer.network.get(key) == "strongest"]
    for key in asked:
        offer = _answered(offer, key)
    for warning in offer.warnings:
        _say(f"warning: {warning}")
    return offer


def _reading(found: Description) -> Offer:
    offers = found.offers
    if len(offers) == 1 and "axes" not in offers[0].network and not offers[0].warnings:
        _say(f"{offers[0].subject} is read as {offers[0].reading}.")
        return offers[0]
    for number, offer in enumerate(offers, start=1):
        how = "; ".join(f"{key} {value}" for key, value in offer.network.items() if _tells_apart(offer, key, offers))
        _say(f"{number:2}. {offer.subject} as {offer.reading} ({how})")
    _say(f"{0:2}. None of these: name the axes")
    number = typer.prompt("Which reading is right?", type=int)
    if number not in range(len(offers) + 1):
        raise InputError(f"give a number from 0 to {len(offers)}")
    return offers[number - 1] if number else _own_reading(found)


def _tells_apart(offer: Offer, key: str, offers: list[Offer]) -> bool:
    differs = any(other.network.get(key) != offer.network[key] for other in offers)
    return key in ("axes", "preset") or (differs and key not in (*offer.assumed, "cell"))


def _own_reading(found: Description) -> Offer:
    like = found.offers[0].network
    table: dict[str, Any] = {"path": like["path"]}
    if "<" in like["path"]:
        table["path"] = typer.prompt("The file, or a pattern of files", default=like["path"])
    if "variable" in like:
        for entry in found.entries:
            _say(f"    {entry.name}: {' x '.join(map(str, entry.shape)) or 'scalar'}, {entry.type}")
        table["variable"] = typer.prompt("The variable, or a pattern of variables", default=like["variable"])
    _say("Axes are slot, user, antenna, station, cell, user_antenna, band, path, drop and re_im. Join two with *.")
    table["axes"] = typer.prompt("The axes in order, with commas between them")
    if "*antenna" in table["axes"].replace(" ", ""):
        table["antennas"] = parse_value(typer.prompt("A station's antennas, or a list of each one's"))
    return tried(table, table.get("variable", "array"))[0]


def _answered(offer: Offer, key: str) -> Offer:
    def ask() -> Offer:
        answer = typer.prompt(_QUESTIONS[key], default=str(offer.network[key]))
        value = parse_value(f"[{answer}]" if "," in answer and "[" not in answer else answer)
        return tried(offer.network | {key: value}, offer.subject)[0]

    return _until_it_runs(ask)


def _until_it_runs(ask: Callable[[], Offer]) -> Offer:
    while True:
        try:
            return ask()
        except InputError as error:
            _say(f"That does not run: {error}")


def _say(text: str) -> None:
    print(textwrap.fill(printable(text), 118, subsequent_indent="    ", break_on_hyphens=False))
