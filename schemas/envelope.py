"""The MessagePack envelope around every message."""

from typing import ClassVar, Literal, Self

import msgpack
from pydantic import BaseModel, ConfigDict

from schemas import limits


class MalformedError(ValueError):
    """A payload is not a valid message of the kind that its topic names."""


class Fields(BaseModel):
    """A map inside a message. Unknown keys are ignored, so that later versions can add some."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)


class Message(Fields):
    """A whole payload."""

    kind: ClassVar[str]
    """The kind of message, which is the last level of the message's MQTT topic."""
    v: Literal[1] = 1
    """The protocol version."""

    def encode(self) -> bytes:
        payload: bytes = msgpack.packb(self.model_dump(exclude_none=True))
        return payload

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        if len(payload) > limits.MESSAGE_BYTES:
            raise MalformedError(f"{len(payload)} bytes is too long for a message")
        try:
            # The caps keep a few megabytes of nested empty lists from unpacking into gigabytes.
            fields = msgpack.unpackb(payload, max_array_len=2**16, max_map_len=2**12, max_ext_len=0)
            return cls.model_validate(fields)
        except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
            raise MalformedError(f"not a valid {cls.kind} message") from error


class DropMessage(Message):
    """A message about one drop of one scheme."""

    run: str
    """Identifies one start of a run. A message of another run is ignored."""
    scheme: str
    drop: int

    @property
    def drop_key(self) -> tuple[str, str, int]:
        return self.run, self.scheme, self.drop


class SlotMessage(DropMessage):
    """A message about one slot."""

    slot: int
    """The slot's number, from 0 in each drop."""

    @property
    def slot_key(self) -> tuple[str, str, int, int]:
        return self.run, self.scheme, self.drop, self.slot
