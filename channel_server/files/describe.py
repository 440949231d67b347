"""What `silnr inspect` says about a file: its variables, and the scenario lines that would run it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from channel_server.files import containers, selection
from channel_server.files.keys import PRESETS, FileNetwork
from channel_server.files.network import naming
from channel_server.files.variable import Variable
from channel_server.networks import layout_of
from channel_server.resolve import resolve
from channel_server.scenario import Scenario
from schemas.errors import InputError

_LISTED = 60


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
    scenario: str
    """TOML. What the file cannot tell is left commented out, with the choices."""
    notes: list[str]
    """For a native file, how it is read and what is doubtful about it."""


def describe(path: Path) -> Description:
    with naming(path):
        found = containers.variables(path)
        entries = [_entry(variable) for variable in list(found.values())[:_LISTED]]
    notes = []
    if selection.is_native(found):
        try:
            scenario = resolve(Scenario(network=FileNetwork(path=str(path))))
            notes = [f"{scenario.slots} slots; {layout_of(scenario, 0).describe()}"]
            notes += [f"warning: {doubt}" for doubt in scenario.network.doubts(scenario)]
        except InputError as error:
            notes = [f"warning: {error}"]
    return Description(entries, len(found) - len(entries), "\n".join(_scenario_lines(path, found)), notes)


def _entry(variable: Variable) -> Entry:
    if variable.reader is None or not variable.size:
        return Entry(variable.name, variable.shape, "other", "no numbers; not read")
    low, high, dtype, is_gain = np.inf, -np.inf, "", False
    for origin, block in variable.blocks():
        dtype = block.dtype.name
        if not np.isfinite(block).all():
            index = (np.argwhere(~np.isfinite(block))[0] + origin).tolist()
            return Entry(variable.name, variable.shape, dtype, f"{variable.entry(index)} is NaN or infinite")
        is_gain = block.dtype.kind == "c"
        values = 20 * np.log10(np.abs(block[block != 0])) if is_gain else block
        if values.size:
            low, high = min(low, values.min()), max(high, values.max())
    if low > high:
        contents = "all zero"
    elif is_gain:
        contents = f"gains {low:.1f} to {high:.1f} dB"
    else:
        contents = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return Entry(variable.name, variable.shape, dtype, contents)


def _scenario_lines(path: Path, found: Mapping[str, Variable]) -> list[str]:
    lines = ["[network]", 'kind = "file"', f"path = {_toml(str(path))}"]
    arrays = selection.candidates(found)
    if arrays and not selection.is_native(found):
        largest = max(arrays, key=lambda variable: variable.size)
        lines += _variable_lines(largest, arrays)
        lines.append(f"# The shape {largest.shape} does not say what the axes are. Choose one, or write your own:")
        for order in selection.axis_orders(largest):
            reading = ", ".join(f"{size} {role}s" for size, role in zip(largest.shape, order, strict=False))
            lines.append(f"# axes = {_toml(order)}  # {reading}")
        lines += [f'# preset = "{name}"' for name, axes in PRESETS.items() if len(axes) == len(largest.shape)]
        lines.append('# convention = "h^Hx"  # if a user receives h^H x; the default is y = Hx')
    hints = {
        "cell": '"strongest"  # or each user\'s station; not needed for one station',
        "power_dbm": "46  # required",
        "noise_dbm": "-94  # required",
    }
    return lines + [f"# {key} = {hint}" for key, hint in hints.items() if key not in found]


def _variable_lines(largest: Variable, arrays: list[Variable]) -> list[str]:
    family = [v for v in arrays if re.sub(r"\d+", "#", v.name) == re.sub(r"\d+", "#", largest.name)]
    if len(family) == 1:
        rivals = [v.name for v in arrays if v.size == largest.size]
        return [f"{'# ' * (len(rivals) > 1)}variable = {_toml(name)}" for name in rivals]
    parts = zip(*(re.split(r"(\d+)", v.name) for v in family), strict=True)
    template = "".join(values[0] if len(set(values)) == 1 else "\0" for values in parts)
    orders = [("station",), ("user",)] if template.count("\0") == 1 else [("user", "station"), ("station", "user")]
    lines = [f"# {len(family)} arrays are numbered. Say what the numbers count:"]
    for order in orders:
        pattern = template
        for role in order:
            pattern = pattern.replace("\0", f"<{role}>", 1)
        lines.append(f"# variable = {_toml(pattern)}")
    return lines


def _toml(value: str | tuple[str, ...]) -> str:
    return json.dumps(value, ensure_ascii=False)
