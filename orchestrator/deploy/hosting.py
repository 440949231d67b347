"""The options that say where a run's broker and processes are, and the checks on those options."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mqtt_link.login import Address
from orchestrator.deploy import brokers
from schemas import limits, topics
from schemas.errors import InputError
from schemas.faults import Fault


@dataclass(frozen=True)
class Hosting:
    """Where a run's broker and processes are. These options do not change the results."""

    broker: str = "embedded"
    logins: Path | None = None
    ca_file: Path | None = None
    external: Sequence[str] = ()
    """The logins whose processes the user starts, such as ``bs-0`` or ``channel``, or ``all``."""
    allow_unverified: bool = False
    side_by_side: bool = False
    """Whether the schemes advance together, each with a broker, a channel server and stations of its own."""

    @property
    def flags(self) -> list[str]:
        """The options of ``silnr run`` that give this hosting, with absolute paths."""
        given = {
            f"--broker={self.broker}": self.broker != Hosting.broker,
            f"--logins={self.logins and self.logins.absolute()}": self.logins,
            f"--ca-file={self.ca_file and self.ca_file.absolute()}": self.ca_file,
            f"--external={','.join(self.external)}": self.external,
            "--allow-unverified": self.allow_unverified,
            "--side-by-side": self.side_by_side,
        }
        return [flag for flag, is_given in given.items() if is_given]

    def externals(self, stations: int) -> list[str]:
        """Return the logins of the processes that the user starts, in a network of this many stations."""
        known = [topics.CHANNEL, *map(topics.station_login, range(stations))]
        for name in self.external:
            if name not in (*known, "all"):
                choices = f"choose from all, channel, and bs-0 to {known[-1]}"
                raise InputError(f"no process '{name}': {choices}", command_line=f"--external {name}: {choices}")
        return [name for name in known if name in self.external or "all" in self.external]

    def check(self, stations: int, schemes: int) -> None:
        """Refuse options that contradict each other. `stations` and `schemes` are the scenario's counts."""
        is_ours = self.broker in brokers.KINDS
        if is_ours:
            brokers.executable(self.broker)
        else:
            Address.parse(self.broker)
        if is_ours and (self.logins or self.ca_file):
            raise InputError(
                "logins and ca_file go with a broker at mqtt://... or mqtts://...",
                command_line="--logins and --ca-file go with --broker mqtt://... or mqtts://...",
            )
        if self.side_by_side and (self.externals(stations) or not is_ours):
            reason = "side by side, each scheme needs a broker and processes of its own"
            raise InputError(
                f"{reason}, so the run must start them all",
                command_line=f"{reason}: leave out --external, and use --broker embedded or mosquitto",
            )
        if self.side_by_side and stations * schemes > limits.STATIONS:
            raise InputError(
                f"side by side, {schemes} schemes on {stations} stations take {stations * schemes} processes, over "
                f"the limit of {limits.STATIONS}. Run fewer schemes, or one after another."
            )


def check_possible(fault: Fault, login: str, broker: str, externals: Sequence[str]) -> None:
    """Refuse a fault that needs a POSIX signal to a process that this run did not start."""
    if fault.kind == "restart-broker" and broker not in brokers.KINDS:
        raise InputError(
            "a restart-broker fault needs a broker that the run has started",
            command_line="a restart-broker fault needs --broker embedded or mosquitto",
        )
    if fault.kind == "freeze" and login in externals:
        raise InputError(
            f"{login} is external, so it cannot be frozen: use a drop fault, which also makes it miss its slots"
        )
