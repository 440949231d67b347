"""The `file` network's keys. Its readers are imported only when one is run."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from channel_server.files.axes import PRESETS, parse
from channel_server.files.patterns import is_pattern, matching_paths
from channel_server.files.reading import Reading
from channel_server.layout import USER_ANTENNAS, Layout
from channel_server.model import Links, NetworkModel, Sampling
from schemas import limits
from schemas.section import ANY_CASE, NUMBER, Decibels, Index

if TYPE_CHECKING:
    from channel_server.files.network import Opened

_Drawn = Annotated[int, Field(ge=1, le=limits.USERS), NUMBER]
_Chosen = Annotated[list[Index], Field(min_length=1, max_length=limits.USERS)]


class FileNetwork(Reading, NetworkModel):
    """Channels from `.npz`, `.npy`, `.mat`, HDF5 or CSV files. The native format needs only `path`."""

    kind: Literal["file"] = "file"
    users: _Drawn | _Chosen | None = None
    """The users to take, counted from 0, or how many to draw for each drop. Unset, all."""
    user_antenna: Index = 0
    """Which antenna of a multi-antenna user receives, from 0."""
    streams: Annotated[int, Field(ge=1, le=USER_ANTENNAS), NUMBER] | None = None
    """The streams of a user, which then receives with all its antennas. Unset, with `user_antenna` alone."""
    cell: list[Index] | str | None = None
    """Each user's station: a list, a variable's name or `strongest`. Unset, the axis or variable `cell`."""
    cell_base: Literal[0, 1] | None = None
    """Whether `cell` counts from 0 or 1. Needed only where its values allow both."""
    power_dbm: Decibels | list[Decibels] | None = None
    """Transmit power: one number, or one for each station. Unset, the variable `power_dbm`."""
    noise_dbm: Decibels | None = None
    """Noise power. Unset, the variable `noise_dbm`."""
    clusters: list[Index] | None = None
    """Each station's pilot cluster. Unset, all form one."""
    covariance: Annotated[Literal["scaled-identity", "sample"], ANY_CASE] = "scaled-identity"
    """The estimator's prior under noisy CSIT: each link's mean gain, or its sample covariance."""

    _places: dict[str, str] = PrivateAttr(default={})

    @model_validator(mode="after")
    def _one_choice_of_users(self) -> Self:
        if self.streams and self.user_antenna:
            raise ValueError("with streams a user has all its antennas: leave out user_antenna")
        if isinstance(self.users, list) and len(set(self.users)) < len(self.users):
            raise ValueError("users lists a user twice")
        return self

    @property
    def places(self) -> Mapping[str, str]:
        """Where each of a pattern's files is after a move, which no new pattern may be able to say."""
        return self._places

    @property
    def drops_are_placements(self) -> bool:
        return self._has_axis("drop") or "<drop>" in f"{self.path}{self.variable}" or isinstance(self.users, int)

    @property
    def takes_one_user_antenna(self) -> bool:
        """Whether the file has an axis of user antennas, of which only `user_antenna` is used."""
        return self._has_axis("user_antenna") and not self.streams

    @property
    def cells_vary(self) -> bool:
        return self.drops_are_placements

    @property
    def slots_are_correlated(self) -> bool:
        return True

    def resolved(self, sampling: Sampling) -> tuple["FileNetwork", Sampling]:
        from channel_server.files.network import resolve

        return resolve(self, sampling)

    def layout(self, sampling: Sampling, drop: int) -> Layout:
        return self._opened(sampling).layout(drop)

    def links(self, sampling: Sampling, drop: int) -> tuple[Layout, Links]:
        return self._opened(sampling).links(drop)

    def doubts(self, sampling: Sampling) -> Iterator[str]:
        yield from (f"{self.path}: {sign.text}" for sign in self._opened(sampling).signs())

    def files(self) -> list[Path]:
        return [Path(place) for place in self._places.values() or matching_paths(self.path)]

    def moved(self, places: Mapping[str, str]) -> Self:
        if self.path in places or not is_pattern(self.path):
            return self.model_copy(update={"path": places.get(self.path, self.path)})
        before = self._places or {name: name for name in matching_paths(self.path, among=places)}
        path, after = self.path, {name: places.get(place, place) for name, place in before.items()}
        # Files that stay side by side under their names still have a pattern, which can travel as a key.
        folder = Path(next(iter(after.values()))).parent
        if not is_pattern(str(Path(path).parent)) and all(Path(at) == folder / Path(n).name for n, at in after.items()):
            path, after = str(folder / Path(path).name), {at: at for at in after.values()}
        network = self.model_copy(update={"path": path})
        network._places = after
        return network

    def _has_axis(self, role: str) -> bool:
        names = PRESETS[self.preset] if self.preset else self.axes or []
        return any(factor.role == role for axis in parse(names, self) for factor in axis)

    def _opened(self, sampling: Sampling) -> "Opened":
        from channel_server.files.network import Opened

        return Opened(self, sampling)
