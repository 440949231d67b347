"""Which variables of a file hold the channels, and what their axes mean. Nothing ambiguous is guessed."""

import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

from channel_server.files.keys import AXES, PRESETS, FileNetwork
from channel_server.files.variable import Variable
from schemas.errors import InputError, suggest

NATIVE = "h_<station>"
NATIVE_AXES = ["slot", "user", "antenna"]
_ROLE = {name: role for role, aliases in AXES.items() for name in (role, *aliases)}


class Piece(NamedTuple):
    """A variable, and the station and user that its name or place in a list stands for."""

    variable: Variable
    station: int = 0
    user: int = 0


def select(network: FileNetwork, found: Mapping[str, Variable]) -> tuple[list[Piece], list[str]]:
    """Return the pieces of the channel array, and the role of each of their axes."""
    names = network.variable or (NATIVE if is_native(found) else _only_candidate(found))
    if isinstance(names, list):
        pieces = [Piece(lookup(name, found), station) for station, name in enumerate(names)]
    elif "<station>" in names or "<user>" in names:
        pieces = _matching(names, found)
    else:
        pieces = [Piece(lookup(names, found))]

    axes = PRESETS[network.preset] if network.preset else network.axes or (NATIVE_AXES if names == NATIVE else None)
    if axes is None:
        variable = pieces[0].variable
        choices = "; ".join(",".join(order) for order in axis_orders(variable))
        raise InputError(
            f"'{variable.name}' has shape {variable.shape}, which does not say what its axes are. "
            f"Set network.axes, for example to one of: {choices}. Or set network.preset."
        )
    return pieces, _roles(axes, pieces)


def is_native(found: Mapping[str, Variable]) -> bool:
    return "h_0" in found


def lookup(name: str, found: Mapping[str, Variable]) -> Variable:
    if name not in found:
        is_list = "," in name and name[-1] not in "})"
        hint = f"Write a list in brackets: [{name}]" if is_list else suggest(name, list(found)[:40])
        raise InputError(f"no variable '{name}'. {hint}")
    return found[name]


def candidates(found: Mapping[str, Variable]) -> list[Variable]:
    """Return the variables that could be channels: numeric, and more than a vector."""
    return [v for v in found.values() if v.reader and sum(size > 1 for size in v.shape) >= 2]


def axis_orders(variable: Variable) -> list[tuple[str, ...]]:
    """Return some readings of a variable's axes: all of them for two or three axes."""
    rank = len(variable.shape)
    if rank <= 3:
        return list(itertools.permutations(["user", "antenna", "slot"][: max(rank, 2)]))
    presets = [tuple(_ROLE[name] for name in axes) for axes in PRESETS.values() if len(axes) == rank]
    slots = ("slot",) * (rank - 3)
    return [*presets, (*slots, "station", "user", "antenna"), ("antenna", "user", "station", *slots)]


def _only_candidate(found: Mapping[str, Variable]) -> str:
    names = [v.name for v in candidates(found)] or list(found)
    if len(names) != 1:
        listed = ", ".join(names[:40]) or "nothing"
        raise InputError(f"no 'h_0', so set network.variable to the channels. The file holds: {listed}")
    return names[0]


def _matching(pattern: str, found: Mapping[str, Variable]) -> list[Piece]:
    # MATLAB indexes a row or a column with one number, where the file's names have two.
    expression = re.sub(r"(\\[{(])(<\w+>)(\\[})])", r"\1(?:1,)?\2(?:,1)?\3", re.escape(pattern))
    for role in ("station", "user"):
        expression = expression.replace(f"<{role}>", rf"(?P<{role}>\d{{1,9}})", 1)
    numbered = {
        (int(match.groupdict().get("station", 0)), int(match.groupdict().get("user", 0))): variable
        for name, variable in found.items()
        if (match := re.fullmatch(expression, name))
    }
    if not numbered:
        raise InputError(f"no variable matches '{pattern}'. The file holds: {', '.join(list(found)[:40])}")
    stations, users = (range(min(numbers), max(numbers) + 1) for numbers in zip(*numbered, strict=True))
    pieces = []
    for station in stations:
        for user in users:
            if (station, user) not in numbered:
                missing = pattern.replace("<station>", str(station)).replace("<user>", str(user))
                raise InputError(f"'{missing}' is missing from the variables that match '{pattern}'")
            pieces.append(Piece(numbered[station, user], station - stations[0], user - users[0]))
    return pieces


def _roles(axes: list[str], pieces: list[Piece]) -> list[str]:
    for name in axes:
        if name not in _ROLE:
            raise InputError(f"network.axes: unknown axis '{name}'. {suggest(name, _ROLE)}")
    roles = [_ROLE[name] for name in axes]
    for role in AXES:
        if role != "slot" and roles.count(role) > 1:
            raise InputError(f"network.axes: '{role}' comes twice; only slots may span several axes")
    for role, by_name in (("station", pieces[-1].station), ("user", pieces[-1].user)):
        if by_name and role in roles:
            raise InputError(f"network.axes has a '{role}' axis, but network.variable already gives one array a {role}")
    for variable, _, _ in pieces:
        shape = variable.shape
        fits = all(size == 1 for size in shape[len(axes) :]) if variable.matlab else len(shape) == len(axes)
        if not fits or not variable.size:
            raise InputError(f"'{variable.name}' has shape {shape}, which does not fit the axes ({', '.join(axes)})")
    return roles
