"""CSV lists of stations and users, as spreadsheets export them, with positions in metres or in degrees."""

import logging
import math
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from channel_server.files.formats.table import Row, column_key, read_table
from channel_server.networks.sites import StationEntry, UserEntry
from orchestrator.inputs.text import read_text
from schemas.errors import InputError
from schemas.explain import explain

_log = logging.getLogger("silnr")

_Model = type[StationEntry | UserEntry]
_MODELS: dict[str, _Model] = {"stations": StationEntry, "users": UserEntry}
_TEXT_COLUMNS = {"name", "cluster", "tier", "station"}
_METRES, _DEGREES = {"x_m", "y_m"}, {"latitude", "longitude"}
_ALIASES = {"x": "x_m", "y": "y_m", "height": "height_m", "lat": "latitude"}
_ALIASES |= dict.fromkeys(("lon", "long", "lng"), "longitude")
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WGS84_RADIUS_M, _WGS84_ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3

_Site = dict[str, Any]


def read_site_lists(network: dict[str, Any]) -> list[Path]:
    """Replace the CSV paths under `stations` and `users` of a `sites` network by their rows. Return those paths.

    Latitudes and longitudes become metres east and north of the first station.
    """
    paths = {key: Path(network[key]) for key in _MODELS if isinstance(network.get(key), str)}
    lists = {key: _read_rows(path, _MODELS[key]) for key, path in paths.items()}
    if in_degrees := [key for key, sites in lists.items() if "latitude" in next(iter(sites.values()))]:
        if other := next((key for key in _MODELS if key not in in_degrees), None):
            raise InputError(
                f"{paths[in_degrees[0]]} has latitudes and longitudes, so network.{other} needs a CSV with them too"
            )
        origin = next(iter(lists["stations"].values()))
        lists = {key: {line: _in_metres(site, origin) for line, site in sites.items()} for key, sites in lists.items()}
    for key, sites in lists.items():
        network[key] = [_checked(site, _MODELS[key], f"{paths[key]}, line {line}") for line, site in sites.items()]
    return list(paths.values())


def _read_rows(path: Path, model: _Model) -> dict[int, _Site]:
    """Return the sites of a CSV by line number. Only their latitudes and longitudes are checked so far."""
    text = read_text(path)
    try:
        delimiter, rows = read_table(text, lambda sample: any(map(_is_header, sample)))
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    start = next((index for index, row in enumerate(rows) if _is_header(row)), None)
    if start is None:
        raise InputError(f"{path}: no header row with the columns x_m and y_m, or latitude and longitude")
    header = rows[start].uncommented().cells if delimiter == " " else rows[start].cells
    rows = [row for row in rows[start + 1 :] if not (row.cells[0].startswith("#") and len(row.cells) == 1)]
    columns = _columns(path, header, model)
    if not rows:
        raise InputError(f"{path}: no rows below the header")
    numeric = [index for index, name in columns.items() if name not in _TEXT_COLUMNS]
    mark = _decimal_mark((cells[i] for _, cells in rows for i in numeric if i < len(cells)), delimiter)

    sites: dict[int, _Site] = {}
    for line, cells in rows:
        try:
            if len(cells) > len(header):
                raise InputError(
                    f"{len(cells)} values for {len(header)} columns. "
                    "With decimal commas, separate the columns with semicolons."
                )
            if line == rows[-1].line and rows[-1].is_totals:
                raise InputError("this looks like a row of totals: remove it, or give the site another name")
            given = {name: cells[i] for i, name in columns.items() if i < len(cells) and cells[i]}
            sites[line] = {k: v if k in _TEXT_COLUMNS | _DEGREES else _number(k, v, mark) for k, v in given.items()}
            sites[line] |= {key: _degrees(key, given.get(key, "")) for key in columns.values() if key in _DEGREES}
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return sites


def _checked(site: _Site, model: _Model, where: str) -> _Site:
    try:
        return model.model_validate(site).model_dump(exclude_unset=True)
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error, model)}") from None


def _key(heading: str) -> str:
    key = re.sub(r"_(deg|degrees)$", "", column_key(heading))
    return _ALIASES.get(key, key)


def _is_header(row: Row) -> bool:
    keys = set(map(_key, row.cells))
    return keys >= _METRES or keys >= _DEGREES


def _columns(path: Path, header: list[str], model: _Model) -> dict[int, str]:
    """Return the key of each column that is used, by its index. If a list has metres and degrees, metres are used."""
    keys = [_key(heading) for heading in header]
    known = set(model.model_fields) if set(keys) >= _METRES else set(model.model_fields) - _METRES | _DEGREES
    for heading, key in zip(header, keys, strict=True):
        if key in known:
            if keys.count(key) > 1:
                raise InputError(f"{path}: the column '{key}' is there twice")
        elif near := get_close_matches(key, known - set(keys), n=1, cutoff=0.7):
            raise InputError(f"{path}: unknown column '{heading}'. Did you mean '{near[0]}', in that unit?")
        elif key:
            _log.warning(f"{path}: the column '{heading}' is ignored")
    return {index: key for index, key in enumerate(keys) if key in known}


def _degrees(key: str, value: str) -> float:
    limit = 90 if key == "latitude" else 360
    try:
        if abs(degrees := float(value.removesuffix("\N{DEGREE SIGN}").replace(",", "."))) <= limit:
            return degrees
    except ValueError:
        pass
    raise InputError(f"{key}: '{value[:40]}' should be decimal degrees from -{limit} to {limit}, such as 48.137")


def _in_metres(site: _Site, origin: _Site) -> _Site:
    """Project a site onto the plane that touches the WGS 84 ellipsoid at `origin`: x is east, and y is north."""

    def earth_centred(latitude: float) -> tuple[float, float]:
        """Return a point's distance from the Earth's axis, and its height above the equator's plane."""
        radius = _WGS84_RADIUS_M / math.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
        return radius * math.cos(latitude), radius * (1 - _WGS84_ECCENTRICITY_SQUARED) * math.sin(latitude)

    latitude, east = math.radians(origin["latitude"]), math.radians(site["longitude"] - origin["longitude"])
    (out, up), (origin_out, origin_up) = earth_centred(math.radians(site["latitude"])), earth_centred(latitude)
    y_m = (up - origin_up) * math.cos(latitude) - (out * math.cos(east) - origin_out) * math.sin(latitude)
    position = {"x_m": round(out * math.sin(east), 3), "y_m": round(y_m, 3)}
    return {key: value for key, value in site.items() if key not in _DEGREES} | position


def _decimal_mark(values: Iterable[str], delimiter: str) -> str | None:
    """Return the file's decimal mark, from values that can be read only one way, or None if it is unclear."""
    marks = set()
    for value in values:
        found = re.findall(r"[.,]", value)
        if found and not _THOUSANDS_OR_DECIMAL.fullmatch(value) and found.count(found[-1]) == 1:
            marks.add(found[-1])
    if not marks and delimiter == ",":
        return "."
    return marks.pop() if len(marks) == 1 else None


def _number(key: str, value: str, mark: str | None) -> str:
    """Return a number with a decimal point and no thousands separators, given the file's decimal mark."""
    if mark is None:
        if _THOUSANDS_OR_DECIMAL.fullmatch(value):
            raise InputError(
                f"{key}: '{value}' could be a decimal or have a thousands separator. "
                f"Write {value}0 or {re.sub('[.,]', '', value)}."
            )
        return value.replace(",", ".")
    grouping = "," if mark == "." else "."
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{grouping} '\u202f]\d{{3}})+([{mark}]\d*)?", value):
        value = re.sub(rf"[{grouping} '\u202f]", "", value)
    return value.replace(mark, ".")
