"""The `[network]` tables that could be meant for some arrays. Each is tried, and only those that run are offered."""

import re
from collections.abc import Iterator

from channel_server.files import axes
from channel_server.files.catalogue import Catalogue
from channel_server.files.formats.variable import Variable
from channel_server.files.inspection.subjects import Subject
from channel_server.files.source import deepmimo_struct
from channel_server.files.trial import Offer, Table, tried
from schemas.errors import InputError

_OFFERS = 10
"""For one array."""
_MENDS = 3
COMPANIONS = ("imaginary", "phase", "gain", "delays")
"""The keys that name a variable beside the channels."""


def offers(subject: Subject, catalogue: Catalogue) -> list[Offer]:
    """Return the likeliest readings of a subject. If none runs, raise the complaint about the first."""
    found: dict[str, Offer] = {}
    complaints = []
    for table in _tables(subject, catalogue):
        try:
            for offer in mended(table, subject.title):
                found.setdefault(repr(sorted(offer.network.items())), offer)
        except InputError as error:
            complaints.append(error)
    if complaints and not found:
        raise complaints[0]
    return sorted(found.values(), key=lambda offer: _oddness(offer, catalogue))[:_OFFERS]


def mended(table: Table, subject: str, depth: int = 0) -> list[Offer]:
    """Return the offers that a table leads to, once the signs of a misreading have been followed."""
    offer, found = tried(table, subject)
    if depth < _MENDS and (sign := next((sign for sign in found if sign.mend), None)):
        try:
            better = {key: value for key, value in (table | dict(sign.mend)).items() if value is not None}
            return mended(better, subject, depth + 1) + [offer] * (not sign.is_firm)
        except InputError:
            pass
    return [offer]


def _tables(subject: Subject, catalogue: Catalogue) -> Iterator[Table]:
    first = subject.first
    if (struct := deepmimo_struct(catalogue)) and subject.title.endswith(".channel") and ".user{" in subject.title:
        yield {"path": subject.namings[0]["path"], "variable": struct, "preset": "deepmimo"}
        return
    for naming in subject.namings:
        named = re.findall(r"<(\w+)>", naming["path"] + naming["variable"])
        naming = naming if len(catalogue.first) > 1 else {"path": naming["path"]}
        if first.is_complex:
            yield from (naming | {"preset": name} for name in _presets(len(first.shape), named))
        if "user" in named and subject.title.endswith(".coeff"):
            paths = naming | {"axes": "rx_ant,tx_ant,path,snapshot"}  # as QuaDRiGa's channel object has them
            yield paths | {"delays": naming["variable"].removesuffix("coeff") + "delay"}
            yield paths
        for re_im in _re_im(first, is_numbered=bool(named), has_company=len(catalogue.first) > 1):
            free = [place for place, length in enumerate(first.shape) if length > 1 and place != re_im]
            for order in axes.orders(len(free), named):
                names = dict(zip(free, order, strict=True)) | ({} if re_im is None else {re_im: "re_im"})
                yield naming | {"axes": ",".join(names[place] for place in sorted(names))}


def _re_im(variable: Variable, is_numbered: bool, has_company: bool) -> list[int | None]:
    """Return the axes that could hold the two parts of each value, with None if another variable could hold one."""
    pairs = [place for place, length in enumerate(variable.shape) if length == 2]
    if variable.is_complex or not pairs or len(variable.long_axes) + is_numbered < 3:
        return [None]
    return [*dict.fromkeys((pairs[-1], pairs[0])), *[None] * has_company]


def _presets(rank: int, named: list[str]) -> list[str]:
    if "user" in named:
        return ["quadriga"] if rank == 4 else []
    return {4: ["deepmimo"], 5: ["deepmimo"], 6: ["sionna"], 7: ["sionna"]}.get(rank, [])


def _oddness(offer: Offer, catalogue: Catalogue) -> tuple[int, ...]:
    """Lower for a reading that the file speaks for, and higher for one that it speaks against."""
    keys = offer.network
    ignores_cells = "cell" in catalogue.first and "cell" in keys
    is_overloaded = offer.is_overloaded or ("users" in offer.assumed and "preset" not in keys)
    explained = sum(key in keys for key in COMPANIONS) + (keys.get("preset") == "sionna")
    # Any axis along which gains differ looks like stations of one antenna, so that explains nothing.
    explained += (keys.get("antennas", 1) != 1) + (keys.get("cell", "strongest") != "strongest")
    return len(offer.warnings), ignores_cells, -explained, is_overloaded
