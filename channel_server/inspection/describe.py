"""What `silnr inspect` reports: a file's variables, statistics of its axes, and any unambiguous `[network]` table."""

from dataclasses import dataclass
from pathlib import Path

from channel_server.files.axes import PRESETS
from channel_server.files.catalogue import Catalogue, current_catalogue, naming
from channel_server.files.formats.variable import NOT_NUMBERS, Variable
from channel_server.inspection.arrays import Candidate, candidates, families
from channel_server.inspection.summary import summarise
from channel_server.inspection.trial import Offer, try_reading
from schemas.errors import InputError

_LISTED = 60
_LISTED_OF_A_FAMILY = 6
DEEPMIMO_NOISE = (
    "DeepMIMO divides each path's power by its number of subcarriers (512 by default), so noise_dbm is the noise of "
    "one subcarrier: the whole band's, less 27 dB at 512. power_dbm stays the station's total."
)
NO_CHANNELS = "Nothing here looks like channels, which are an array of numbers with users and antennas."


@dataclass(frozen=True)
class Entry:
    """One variable of a file."""

    name: str
    shape: tuple[int, ...]
    type: str
    contents: str
    """The range of its values, or why it cannot be used."""


@dataclass(frozen=True)
class Description:
    catalogue: Catalogue
    entries: list[Entry]
    unlisted: int
    """How many more variables the file has."""
    candidates: list[Candidate]
    offers: list[Offer]
    """The `[network]` tables that follow from the file alone. Most files have none."""
    notes: list[str]


def describe(path: Path, variable: str | None = None, siblings: bool = False) -> Description:
    """Describe a file. `variable` chooses the channels. With `siblings`, numbered files beside it count too."""
    with naming(path):
        catalogue = current_catalogue(str(path), {}, refresh=True)
        entries = _entries(catalogue)
        found = candidates(path, catalogue, variable, siblings)
    offers, notes = [], [] if found else [NO_CHANNELS]
    for candidate in found:
        if candidate.settled is not None:
            try:
                offers.append(try_reading({"path": candidate.path} | candidate.settled, candidate.title))
            except InputError as error:
                notes.append(f"{candidate.title} does not run: {str(error).removeprefix(f'{path}: ')}")
    if found and found[0].settled is None:
        notes += _library_orders(found[0])
    if any(offer.network.get("preset") == "deepmimo" for offer in offers):
        notes.append(DEEPMIMO_NOISE)
    return Description(catalogue, entries, len(catalogue.first) - len(entries), found, offers, notes)


def _library_orders(candidate: Candidate) -> list[str]:
    """Return the axis order of a library whose arrays the candidate resembles. The user must say if it applies."""
    if candidate.title.endswith(".coeff"):
        return ["QuaDRiGa's coeff has the axes user_antenna, antenna, path and slot."]
    if len(candidate.first.shape) in (6, 7) and candidate.first.is_complex:
        return [
            f"Sionna's frequency response has the axes {', '.join(PRESETS['sionna'])}, where Sionna RT has no batch. "
            'In the downlink rx is the user. If this array is one, preset = "sionna" can replace axes.'
        ]
    return []


def _entries(catalogue: Catalogue) -> list[Entry]:
    """List only the first few of many numbered arrays, so that they do not crowd out the other variables."""
    few = _LISTED_OF_A_FAMILY if len(catalogue.first) > 4 * _LISTED_OF_A_FAMILY else None
    shown = {name for family in families(catalogue.first) for name in family[:few]}
    names = [name for name in catalogue.first if name in shown]
    return [_entry(name, catalogue.first[name]) for name in names[:_LISTED]]


def _entry(name: str, variable: Variable) -> Entry:
    if variable.dtype is None or not variable.size:
        is_plain = variable.flaw == NOT_NUMBERS
        return Entry(name, variable.shape, "other", "no numbers; not read" if is_plain else variable.flaw)
    low, high, *_ = summary = summarise(variable)
    if flaw := summary.flaw():
        contents = flaw
    elif low > high:
        contents = "all zero"
    elif variable.is_complex:
        contents = f"gains {low:.1f} to {high:.1f} dB"
    else:
        contents = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return Entry(name, variable.shape, variable.dtype.name, contents)
