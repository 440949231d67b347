"""A broker's address, and the login file with which a process connects to the broker."""

import ssl
import sys
from pathlib import Path
from typing import Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from schemas import limits
from schemas.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Address(NamedTuple):
    host: str
    port: int
    tls: bool

    @classmethod
    def parse(cls, url: str) -> Self:
        if "@" in url:
            raise InputError("a broker's address takes no password: logins come from `silnr logins`")
        try:
            parts = urlsplit(url)
            (parts.hostname or "").encode("idna")
            if parts.scheme in _PORTS and parts.hostname:
                return cls(parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts")
        except ValueError:
            pass
        raise InputError(f"'{url}' is not a broker: use embedded, mosquitto, mqtt://host:port or mqtts://host:port")


class Login(BaseModel):
    """A login file. Passwords are passed only in login files, never on a command line."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    version: Literal[1] = 1
    broker: str
    username: str
    password: str = Field(repr=False)
    ca_file: str | None = None
    """For `mqtts`, the certificates to trust in place of the system's."""

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a login file, or standard input for the path ``-``."""
        try:
            with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
                return cls.model_validate_json(file.read(limits.TEXT_FILE_BYTES).removeprefix(b"\xef\xbb\xbf"))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except ValidationError:
            raise InputError(f"{path}: not a login file from `silnr logins`") from None

    def at(self, broker: str | None, ca_file: Path | None) -> Self:
        """Return a copy with another broker address or certificate file, where those are given."""
        trust = str(ca_file.absolute()) if ca_file else self.ca_file
        return self.model_copy(update={"broker": broker or self.broker, "ca_file": trust})

    def tls_context(self) -> ssl.SSLContext | None:
        if not Address.parse(self.broker).tls:
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"{self.ca_file}: cannot load the certificates: {error.strerror}") from None
