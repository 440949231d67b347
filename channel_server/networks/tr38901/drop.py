"""One drop of TR 38.901: its scenario keys, the file of Sionna's random draws, and the rays that follow."""

import hashlib
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from channel_server.networks.fading import LIGHT_M_S
from channel_server.networks.rays import Rays
from channel_server.networks.sounding import UserAntennas
from channel_server.networks.time_basis import phasor
from channel_server.networks.tr38901.antennas import Panel
from channel_server.networks.tr38901.clusters import Clusters, SiteRays, Users
from channel_server.randomness import Stream, generator
from schemas.errors import InputError
from schemas.section import ANY_CASE, NUMBER, Positive, Probability, Section

FORMAT = 1
DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)
"""What reading a damaged `.npz` file can raise."""
BEARINGS_DEG = (30.0, 150.0, 270.0)
"""The azimuths of a site's three sectors."""
_CARRIER_MHZ = (500, 100_000)


class Model(NamedTuple):
    """The parameters of a deployment scenario, from Table 7.8-1."""

    site_distance_m: float
    height_m: float
    nearest_user_m: float
    power_dbm: float


MODELS = {"uma": Model(500.0, 25.0, 35.0, 49.0), "umi": Model(200.0, 10.0, 10.0, 44.0)}
_DEEPEST_INDOORS_M = 25


class Setting(Section):
    """The keys of a `3gpp` network that Sionna's random draws depend on."""

    model: Annotated[Literal["uma", "umi"], ANY_CASE] = "uma"
    """The scenario: `uma` is urban macro, with stations 25 m high, and `umi` is urban micro street canyon, 10 m high.
    """
    rings: Annotated[int, Field(ge=0, le=2), NUMBER] = 1
    """The number of rings of sites around the central site: 0, 1 and 2 give 1, 7 and 19 sites. Rings wrap around."""
    users: Annotated[int, Field(ge=1, le=200), NUMBER] = 10
    """The mean number of users in a sector. Each user joins the sector with the highest mean received power."""
    site_distance_m: Annotated[float, Field(gt=0, le=2000), NUMBER] | None = None
    """The inter-site distance (ISD), in metres. If unset, 500 for `uma` and 200 for `umi`."""
    carrier_mhz: Positive = 3500.0
    """The carrier frequency, in MHz, from 500 to 100000."""
    indoor_share: Probability = 0.8
    """The probability that a user is indoors."""
    high_loss_share: Probability = 0.5
    """The probability that an indoor user has the high-loss penetration model. Below 6 GHz, the wall loss is 20 dB."""
    panel: Panel = Panel()
    """The antenna panel of each sector."""
    user_antennas: UserAntennas = 1
    """The number of antennas of a user: vertical and horizontal pairs, or all vertical if the number is odd."""

    @model_validator(mode="after")
    def _within_the_model(self) -> Self:
        if not _CARRIER_MHZ[0] <= self.carrier_mhz <= _CARRIER_MHZ[1]:
            raise ValueError(f"TR 38.901 holds for a carrier_mhz from 500 to 100000, not {self.carrier_mhz:g}")
        least_m = 2 * (MODELS[self.model].nearest_user_m + _DEEPEST_INDOORS_M)
        if self.site_distance_m is not None and self.site_distance_m < least_m:
            raise ValueError(
                f"a site_distance_m of {self.site_distance_m:g} leaves no room for users: the least is {least_m:g}"
            )
        return self

    @property
    def sites(self) -> int:
        return 1 + 3 * self.rings * (self.rings + 1)

    def file_name(self, seed: int, drop: int) -> str:
        """Return the name of a drop's file, with a hash of every value that the contents depend on."""
        keys = self.model_dump_json(include=set(Setting.model_fields), exclude_defaults=True)
        return f"drop-{drop}-{hashlib.sha256(f'{FORMAT} {seed} {keys}'.encode()).hexdigest()[:16]}.npz"


Drawn = dict[str, NDArray[Any]]
"""The fields of `Clusters`, each with a leading axis of sites, and those of `PLACES`."""
PLACES = ("site_positions_m", "user_positions_m", "indoor", "cell")


def read(path: Path, names: tuple[str, ...]) -> Drawn:
    try:
        with np.load(path, allow_pickle=False) as file:
            if file["version"] != FORMAT:
                raise InputError(f"{path} has format {file['version']}, and this version reads {FORMAT}")
            return {name: file[name] for name in names}
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path}: this drop cannot be read ({error}). Delete the file to draw it again.") from None


def sectors(setting: Setting, drawn: Drawn, seed: int, drop: int, speed_kmh: float | None) -> Iterator[Rays]:
    """Yield each sector's rays. Users face and move in random directions, and stay where they are."""
    bearings, headings = generator(seed, Stream.MOTION, drop).random((2, drawn["gain_db"].shape[1]))
    velocities = None if speed_kmh is None else speed_kmh / 3.6 * phasor(headings)
    users = Users(setting.user_antennas, 2 * np.pi * bearings, velocities)
    for site in range(setting.sites):
        clusters = Clusters(*(drawn[name][site].astype(np.float64) for name in Clusters._fields))
        turns = generator(seed, Stream.RAYS, drop, station=site).random((2, 2, *clusters.cross_polarisation.shape))
        rays = SiteRays(clusters, turns, users, LIGHT_M_S / (1e6 * setting.carrier_mhz))
        for bearing in BEARINGS_DEG:
            yield rays.sector(setting.panel, np.radians(bearing))
