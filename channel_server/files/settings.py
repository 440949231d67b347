"""All keys of a `file` network: how to read the file, and which users, cells and powers to run."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from channel_server.files.axes import PRESETS, parse
from channel_server.files.reading import Reading
from channel_server.layout import USER_ANTENNAS
from schemas import limits
from schemas.section import ANY_CASE, NUMBER, Decibels, Index

_Drawn = Annotated[int, Field(ge=1, le=limits.USERS), NUMBER]
_Chosen = Annotated[list[Index], Field(min_length=1, max_length=limits.USERS)]


class FileSettings(Reading):
    """The keys of a `file` network."""

    kind: Literal["file"] = "file"
    """Selects channels from the user's own files."""
    users: _Drawn | _Chosen | None = None
    """The users to run: a list of their numbers from 0, or how many to draw at random in each drop. If unset, all."""
    user_antenna: Index = 0
    """The one antenna with which a multi-antenna user receives, counted from 0. Not used with `streams`."""
    streams: Annotated[int, Field(ge=1, le=USER_ANTENNAS), NUMBER] | None = None
    """The number of streams (layers) to a user, received with all antennas. If unset, one stream on `user_antenna`."""
    cell: list[Index] | str | None = None
    """Each user's serving station: a list, a variable's name or `strongest`. If unset, the axis or variable `cell`."""
    cell_base: Literal[0, 1] | None = None
    """Whether the station numbers in `cell` start at 0 or at 1. If unset, the start is found from the values."""
    power_dbm: Decibels | list[Decibels] | None = None
    """A station's total transmit power in dBm, or a list with one for each. If unset, the variable `power_dbm`."""
    noise_dbm: Decibels | None = None
    """The noise power over the whole carrier, in dBm. If unset, the file's variable `noise_dbm`."""
    clusters: list[Index] | None = None
    """The number of each station's pilot cluster. If unset, all stations form one cluster."""
    covariance: Annotated[Literal["scaled-identity", "sample"], ANY_CASE] = "scaled-identity"
    """The covariance that MMSE estimation assumes for a link: its mean gain times I, or its `sample` covariance."""

    _places: dict[str, str] = PrivateAttr(default={})

    @model_validator(mode="after")
    def _one_choice_of_users(self) -> Self:
        if self.streams and self.user_antenna:
            raise ValueError("with streams a user receives on all its antennas: leave out user_antenna")
        if isinstance(self.users, list) and len(set(self.users)) < len(self.users):
            raise ValueError("users lists a user twice")
        return self

    @property
    def places(self) -> Mapping[str, str]:
        """The present path of each file of a pattern, if the files were moved. Their new paths may fit no pattern."""
        return self._places

    @property
    def drops_are_placements(self) -> bool:
        return self._has_axis("drop") or "<drop>" in f"{self.path}{self.variable}" or isinstance(self.users, int)

    @property
    def takes_one_user_antenna(self) -> bool:
        """Whether the file has an axis of user antennas, of which only `user_antenna` is used."""
        return self._has_axis("user_antenna") and not self.streams

    def _has_axis(self, role: str) -> bool:
        names = PRESETS[self.preset] if self.preset else self.axes or []
        return any(factor.role == role for axis in parse(names, self) for factor in axis)
