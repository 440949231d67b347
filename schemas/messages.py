"""The messages that a station receives and sends: the public wire protocol.

Channels are rows in the convention ``y = H x``, own users first. Nothing here carries the seed,
the scenario, a position, or (outside the backhaul) a channel that starts at another station.
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import msgpack
from pydantic import Field, field_validator
from pydantic.json_schema import models_json_schema

from schemas import limits
from schemas.arrays import AnyArray, Complex, Matrices, Matrix, Vector, digest
from schemas.envelope import DropMessage, Fields, Message, SlotMessage
from schemas.faults import STATION_FAULTS, StationFaultKind
from schemas.inputs import UserInputs
from schemas.solver import Solver, Step

HEARTBEAT_S = 1.0
BACKHAUL_COVARIANCE = "backhaul/covariance"
"""The end of the topic on which a cooperating station shares its covariances."""
CHUNK_BYTES = 2**18 - 2**10
"""Covariances travel in messages of less than 256 KiB, unless one matrix is larger."""

ABILITIES = ("weights", "state", "arrays", "outsiders", "reports", "bands", "custom-reports", "traffic")
"""The optional features of the protocol that this version supports."""


class Member(Fields):
    """A station of the receiver's pilot cluster."""

    login: str
    users: int
    antennas: int
    power: float
    """Transmit power, mW."""


class Setup(DropMessage):
    """To a station, once a drop: what stays the same from slot to slot."""

    kind = "setup"
    cluster: list[Member]
    """The cluster, the receiver included. Victims' rows come in this order."""
    position: int
    """The receiver's place in `cluster`."""
    noise: float
    """Thermal noise, mW."""
    levels: Vector
    """(K + U,) each user's long-term noise and interference, mW."""
    noisy: bool
    """Whether `covariance` messages follow."""
    cooperative: bool
    """Whether the station is to share its CSIT over the backhaul."""
    capacity_bits: int | None = None
    """The most bits that the CSIT in one `backhaul` message may take."""
    solver: Solver = Solver()
    step: Step | None = None
    """`solver.step`. It is a separate field, because older stations refuse an unknown key in `solver`."""
    weights: Vector | None = None
    """(K,) fixed weights of the station's own users. Needs the ability `weights`."""
    outsiders: Annotated[int, Field(ge=0)] = 0
    """Users outside the cluster, whose rows come last and are counted in U. Needs `outsiders`."""
    bands: Annotated[int, Field(ge=1)] = 1
    """The number of subbands. Rows and precoders hold the subbands one below the other. Needs `bands`."""
    users: list[int] | None = None
    """(K + U,) the number of each row's user in the results, or -1 for the contamination on a pilot."""

    @field_validator("solver", mode="before")
    @classmethod
    def _known_settings(cls, solver: Any) -> Any:
        return {k: v for k, v in solver.items() if k in Solver.model_fields} if isinstance(solver, dict) else solver


class Covariance(DropMessage):
    """Estimation-error covariances of consecutive rows: `E[e^H e]` for a row's error e."""

    kind = "covariance"
    first: int
    """The row that the first matrix belongs to."""
    matrices: Matrices
    """(rows, N, N) the error covariance of each row."""
    origin: str | None = None
    """The peer whose covariances these are, if they come over the backhaul. A peer's covariances are whitened."""


def covariance_chunks(about: DropMessage, matrices: Complex) -> Iterator[Covariance]:
    """Split (rows, N, N) covariances into messages that any broker accepts."""
    step = max(1, CHUNK_BYTES // (16 * matrices.shape[-1] ** 2))
    for first in range(0, len(matrices), step):
        part = matrices[first : first + step]
        yield Covariance(run=about.run, scheme=about.scheme, drop=about.drop, first=first, matrices=part)


class InjectedFault(Fields):
    """A fault that the station must simulate in one slot."""

    kind: StationFaultKind
    seconds: float = 0.0


class Csit(SlotMessage, UserInputs):
    """To a station, each slot: its own channel estimates. It is sent again until it is answered."""

    kind = "csit"
    rows: Matrix
    """(K + U, N) linear amplitudes, path gain included."""
    active: list[Annotated[int, Field(ge=0)]] | None = None
    """Under file traffic: the indices, among the setup's rows, of the rows that take part. Needs `traffic`.

    K and U then count only these rows, in this message and in the precoder.
    """
    mean_rates: Vector | None = None
    """(K,) the own users' mean past rates, under proportional fairness."""
    previous: Matrix | None = None
    """(N, K) the station's last precoder, for a warm start."""
    state: bytes | None = None
    """The `state` of the station's last `precoder` message in this drop. Needs `state`."""
    reports: list[bytes] | None = None
    """(K + U,) the newest custom report heard for each row: a map of typed arrays, or empty. Needs `custom-reports`."""
    mischief: list[InjectedFault] = Field(default_factory=list)
    """The injected faults that the station must simulate in this slot."""

    @field_validator("mischief", mode="before")
    @classmethod
    def _known_kinds(cls, faults: Any) -> Any:
        if not isinstance(faults, list):
            return faults
        return [fault for fault in faults if not isinstance(fault, dict) or fault.get("kind") in STATION_FAULTS]

    def inputs_digest(self, setup_digest: bytes) -> bytes:
        """Return the hash of every field that a precoder may depend on, combined with the hash of the drop's setup."""
        first = ("rows", "mean_rates", "previous", "state")  # these inputs come first, as in stored digests
        ignored = {*first, *SlotMessage.model_fields, "mischief"}
        values = [*(getattr(self, name) for name in first), *(value for name, value in self if name not in ignored)]
        return digest(setup_digest, *(msgpack.packb(value) if isinstance(value, list) else value for value in values))


class SolverStats(Fields):
    """Statistics of one station's solver in one slot."""

    iterations: Annotated[int, Field(ge=0, lt=2**31)] = 0
    converged: bool = True
    residual: float | None = None
    """The first-order residual, if optimality was checked."""
    local_maximum: bool | None = None
    """Whether the second-order check passed."""


class Precoder(SlotMessage):
    """From a station, each slot: its precoding matrix."""

    kind = "precoder"
    matrix: Matrix
    """(N, K), with a Frobenius norm of at most 1."""
    report: SolverStats = SolverStats()
    state: Annotated[bytes, Field(max_length=limits.STATE_BYTES)] | None = None
    """The scheme's state. The station gets it back in its next `csit` message."""


class Need(DropMessage):
    """A request. From a station: send this drop's `setup` again. To a station: send your covariances to your peers."""

    kind = "need"


class Share(SlotMessage):
    """From a cooperating station: its whitened CSIT, for the other stations of its cluster."""

    kind = "backhaul"
    bits: Annotated[int, Field(ge=0, le=64)]
    """Bits for each real number: 64 is exact, and 0 means that nothing fits."""
    data: bytes
    weights: Vector | None = None
    """(K,) the fairness weights of the sender's users."""
    arrays: list[dict[str, AnyArray]] | None = None
    """In place of `data`: for each band, whatever a scheme has chosen to share. Needs `arrays`."""
    active: list[Annotated[int, Field(ge=0)]] | None = None
    """Under file traffic: the `active` of the `csit` that `data` was made from."""
    has: list[str] = Field(default_factory=list)
    """The peers whose covariances the sender already has."""

    @property
    def size_bytes(self) -> int:
        """The bytes that count against the backhaul's capacity."""
        chosen = sum(array.nbytes for band in self.arrays or () for array in band.values())
        return len(self.data) + chosen + (0 if self.weights is None else self.weights.nbytes)


class Relay(SlotMessage):
    """To a cooperating station: the newest share that has reached it from each peer."""

    kind = "relay"
    shares: dict[str, Share]
    echo: Share | None = None
    """The receiver's own newest share as its peers get it, if that is not this slot's exact CSIT."""

    @classmethod
    def empty(cls, about: SlotMessage) -> Self:
        return cls(run=about.run, scheme=about.scheme, drop=about.drop, slot=about.slot, shares={})


class Command(Message):
    """To a station or the channel server."""

    kind = "command"
    action: Literal["ping", "die", "cut"]
    """`ping` asks for a `status`. `die` ends the process by SIGKILL. `cut` drops the connection abruptly."""
    nonce: int = 0


class Status(Message):
    """From every process: on connecting, each second and on a ping. The broker sends `offline` for a lost process."""

    kind = "status"
    state: Literal["joined", "alive", "offline"]
    nonce: int = 0
    """The `nonce` of the ping that this message answers."""
    overheard: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """How many messages for other processes have reached this process."""
    abilities: list[str] = Field(default_factory=list)
    """The optional features of the protocol that the process supports."""
    code: dict[str, str] = Field(default_factory=dict)
    """The SHA-256 of the file of each custom scheme that the process has loaded, by the scheme's label."""


class Failure(Message):
    """From any process: an error that must stop the run."""

    kind = "failure"
    run: str
    text: str


KINDS = (Setup, Covariance, Csit, Precoder, Need, Share, Relay, Command, Status, Failure)


def json_schema() -> dict[str, Any]:
    """Return the schema of each message, under the last level of its topic."""
    references, definitions = models_json_schema([(model, "validation") for model in KINDS])
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "description": "The messages of a station, by kind. Each is one MessagePack map.",
        "properties": {model.kind: references[model, "validation"] for model in KINDS},
    } | definitions
