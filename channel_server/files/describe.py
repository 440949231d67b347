"""What `silnr inspect` says about a file: its variables, and the scenario lines that would run it."""

from dataclasses import dataclass
from pathlib import Path

from channel_server.files.catalogue import Catalogue, current_catalogue, listed, naming
from channel_server.files.formats.summary import summarise
from channel_server.files.formats.variable import NOT_NUMBERS, Variable
from channel_server.files.inspection.lines import network_lines
from channel_server.files.inspection.offers import COMPANIONS, mended, offers
from channel_server.files.inspection.subjects import Subject, families, subjects_of, with_siblings
from channel_server.files.patterns import is_pattern
from channel_server.files.source import is_native
from channel_server.files.trial import Offer
from schemas.errors import InputError

_LISTED = 60
_OF_A_FAMILY = 6
_SUBJECTS = 4
DEEPMIMO = (
    "DeepMIMO divides each path's power by its number of subcarriers (512 by default), so its noise_dbm is that of one "
    "subcarrier: the whole band's, less 27 dB at 512. power_dbm stays the station's total."
)
OTHERS = "These could be channels too"
_CONVENTION = 'A user is taken to receive y = Hx. If it receives h^H x for a stored h, add convention = "h^Hx".'


@dataclass(frozen=True)
class Entry:
    name: str
    shape: tuple[int, ...]
    type: str
    contents: str


@dataclass(frozen=True)
class Description:
    entries: list[Entry]
    unlisted: int
    offers: list[Offer]
    """The likeliest first. Those of one subject are neighbours."""
    notes: list[str]
    scenario: str
    """The offers as TOML. What they share is set, and each one's own lines are commented out."""


def describe(path: Path, variable: str | None = None, siblings: bool = False) -> Description:
    """Describe a file, or only the readings of one `variable`. With `siblings`, numbered files beside it are tried."""
    with naming(path):
        catalogue = current_catalogue(str(path), {}, make_sure=True)
        entries = _entries(catalogue)
        subjects = _chosen(subjects_of(str(path), catalogue), variable, str(path), catalogue)
    found: list[Offer] = []
    notes: list[str] = []
    if is_native(catalogue) and variable is None:
        try:
            found, subjects = mended({"path": str(path)}, "h_#"), []
        except InputError as error:
            notes.append(f"It does not run as a native file: {str(error).removeprefix(f'{path}: ')}")

    is_complex = any(subject.first.is_complex for subject in subjects)
    passed_over, read = [], 0
    for subject in subjects:
        if any(_is_companion(subject, offer) for offer in found):
            continue
        if read == _SUBJECTS or (is_complex and not subject.first.is_complex):
            passed_over.append(subject.title)
            continue
        read += 1
        together = with_siblings(subject) if siblings and not is_pattern(str(path)) else None
        try:
            found += offers(together, catalogue) if together else []
        except InputError as error:
            notes.append(f"The numbered files beside it do not run together: {error}")
        try:
            found += offers(subject, catalogue)
        except InputError as error:
            notes.append(f"No reading of {subject.title} runs: {str(error).removeprefix(f'{path}: ')}")

    if passed_over:
        notes.append(f"{OTHERS}: {listed(passed_over)}.")
    if not found and not notes:
        notes.append("Nothing here looks like channels, which are an array of numbers with users and antennas.")
    if any(offer.network.get("preset") == "deepmimo" for offer in found):
        notes.append(DEEPMIMO)
    if any("axes" in offer.network for offer in found):
        notes.append(_CONVENTION)
    return Description(entries, len(catalogue.first) - len(entries), found, notes, "\n".join(network_lines(found)))


def _is_companion(subject: Subject, offer: Offer) -> bool:
    names = [naming["variable"] for naming in subject.namings]
    return any(offer.network.get(key) in names for key in COMPANIONS)


def _chosen(subjects: list[Subject], variable: str | None, path: str, catalogue: Catalogue) -> list[Subject]:
    if variable is None:
        return subjects
    if titled := [subject for subject in subjects if subject.title == variable]:
        return titled
    first = catalogue.find(variable).variables[0]
    first.check_numeric()
    return [Subject(variable, first, [{"path": path, "variable": variable}])]


def _entries(catalogue: Catalogue) -> list[Entry]:
    """List only the first few of many numbered arrays, so that they do not crowd out the rest."""
    few = _OF_A_FAMILY if len(catalogue.first) > 4 * _OF_A_FAMILY else None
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
