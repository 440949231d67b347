"""A channel file as a network: its drops, with their users, cells, powers and noise."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from channel_server.carrier import BANDS
from channel_server.files import cells
from channel_server.files.axes import SUBCARRIERS
from channel_server.files.catalogue import Catalogue, current_catalogue, naming
from channel_server.files.checks import misreading_warnings
from channel_server.files.drop import Choice, Drop, drawn_users
from channel_server.files.links import FileLinks
from channel_server.files.reading import Reading
from channel_server.files.settings import FileSettings
from channel_server.files.source import Source
from channel_server.layout import USER_ANTENNAS, Layout, Site, linear, number_clusters
from channel_server.model import DEFAULT_SLOTS, Links, Sampling
from channel_server.networks.rays import Grid, RayLinks
from channel_server.plausibility import unlikely_gains
from schemas import limits
from schemas.errors import InputError
from schemas.topics import station_login

_UNITS = "Channels should be linear amplitudes with the path gain in them, and powers in dBm."

_drop = lru_cache(maxsize=2)(Drop)
_links = lru_cache(maxsize=2)(FileLinks)
_drawn_users = lru_cache(maxsize=2)(drawn_users)


def source_of(network: FileSettings, refresh: bool = False) -> Source:
    """Return the channels that the keys name. With `refresh`, check now whether the files have changed."""
    with naming(network.path):
        catalogue = current_catalogue(network.path, network.places, refresh)
        return _source(network.model_dump_json(include=set(Reading.model_fields)), catalogue)


@lru_cache(maxsize=2)
def _source(reading: str, catalogue: Catalogue) -> Source:
    return Source(Reading.model_validate_json(reading), catalogue)


class OpenFile:
    """A file network that is open for reading. With `first_slots_only`, gains are estimated from the first slots."""

    def __init__(self, network: FileSettings, sampling: Sampling, first_slots_only: bool = False) -> None:
        self._sampling, self._first_slots_only = sampling, first_slots_only
        self.source = source = source_of(network)
        with naming(network.path):
            self.network = network = cells.with_native_streams(network, source)
        self.bands = (
            (sampling.carrier.bands or 1) if network.delays and not source.tensor.has("band") else source.size("band")
        )
        with naming(network.path):
            self._check_choices()
            self._check_limits()
            self.sites = self._sites()
            noise = {network.noise_dbm} if network.noise_dbm is not None else set(cells.decibels("noise_dbm", source))
            if len(noise) != 1:
                raise InputError(f"noise_dbm has {len(noise)} values, not 1")
            self.noise_dbm = noise.pop()

    @cached_property
    def drops(self) -> int:
        """The number of drops to run."""
        network, asked, held = self.network, self._sampling.drops, self.source.size("drop")
        if self.source.tensor.has("drop"):
            if asked and asked > held:
                raise InputError(f"drops: {network.path} holds {held} drops, not {asked}")
            return asked or held
        if (asked or 1) > 1 and not network.drops_are_placements:
            raise InputError(
                f"drops: {network.path} is one drop. Set drops = 1, name an axis drop, "
                "or set network.users to a number to draw for each drop."
            )
        return asked or 1

    @cached_property
    def slots(self) -> int:
        """The number of slots to run in each drop."""
        sampling, path, held = self._sampling, self.network.path, self.source.size("slot")
        if self.source.dopplers:
            return sampling.slots or DEFAULT_SLOTS
        history = f"pilots.history = {sampling.pilot_history} at pilots.period = {sampling.pilot_period}"
        extra = {history: sampling.history_slots, "csit_delay_slots": sampling.csit_delay_slots}
        lag = sum(extra.values())
        if (slots := sampling.slots or max(1, held - lag)) + lag > held:
            more = "".join(f" and {count} more for {cause}" for cause, count in extra.items() if count)
            raise InputError(f"slots: {path} holds {held} slot{'s' * (held > 1)}, not {slots}{more}")
        return slots

    def drop(self, index: int) -> Drop:
        network, source = self.network, self.source
        if isinstance(network.users, int):
            users: tuple[int, ...] | range = _drawn_users(source, network.users, self._sampling.seed, index)
        else:
            users = tuple(network.users) if network.users else range(source.size("user"))
        first = network.user_antenna
        antennas = range(source.size("user_antenna")) if network.streams else range(first, first + 1)
        from_delays = self.bands != source.size("band")
        frequencies = tuple(Grid.of(self._sampling).frequencies_hz(self.bands)) if from_delays else None
        return _drop(source, Choice(index, users, antennas, frequencies, self._first_slots_only))

    def layout(self, index: int) -> Layout:
        with naming(self.network.path):
            drop, streams = self.drop(index), self.network.streams or 1
            cell = np.repeat(cells.user_cells(self.network, drop, self.sites), streams)
        antennas = len(drop.choice.user_antennas)
        return Layout(
            self.sites, cell, linear(self.noise_dbm), bands=self.bands, streams=streams, user_antennas=antennas
        )

    def links(self, index: int) -> tuple[Layout, Links]:
        layout, drop, sampling = self.layout(index), self.drop(index), self._sampling
        if self.source.dopplers:
            return layout, RayLinks(layout, drop.rays(), Grid.of(sampling), sampling.seed, index)
        sampled = self.network.covariance == "sample"
        return layout, _links(drop, tuple(layout.user_cell.tolist()), layout.streams, sampled)

    def warnings(self) -> Iterator[str]:
        """Yield the warnings that the first drop may be misread."""
        layout, drop, path = self.layout(0), self.drop(0), self.network.path
        with naming(path):
            gains = drop.survey.gains
        about_snr = list(unlikely_gains(layout, np.repeat(gains, layout.streams, axis=1), path, _UNITS))
        yield from misreading_warnings(drop, layout, self._sampling)
        yield from (text.removeprefix(f"{path}: ") for text in about_snr)

    def _sites(self) -> list[Site]:
        network, antennas = self.network, self.source.antennas
        given = cells.decibels("power_dbm", self.source) if network.power_dbm is None else network.power_dbm
        power = given if isinstance(given, list) else [given]
        power = power * len(antennas) if len(power) == 1 else power
        clusters = number_clusters(network.clusters or [0] * len(antennas))
        for key, values in (("power_dbm", power), ("clusters", clusters)):
            if len(values) != len(antennas):
                raise InputError(f"{key} has {len(values)} values, not {len(antennas)}")
        return [Site(station_login(s), n, power[s], clusters[s]) for s, n in enumerate(antennas)]

    def _check_choices(self) -> None:
        network, source = self.network, self.source
        users, antennas, name = source.size("user"), source.size("user_antenna"), source.tensor.first.name
        slot_axes = source.tensor.extents["slot"].factors
        if isinstance(network.users, list) and max(network.users) >= users:
            raise InputError(
                f"network.users counts from 0, and the file's {users:,} users end before {max(network.users)}"
            )
        if isinstance(network.users, int) and network.users > users:
            raise InputError(f"network.users: the file has {users:,} users, so {network.users:,} cannot be drawn")
        if network.user_antenna >= antennas:
            raise InputError(f"network.user_antenna counts from 0, and '{name}' has {antennas}")
        if network.streams and network.streams > antennas:
            raise InputError(
                f"network.streams: {network.streams} streams need as many user antennas, and '{name}' has {antennas}"
            )
        if network.streams and antennas > USER_ANTENNAS:
            raise InputError(
                f"network.streams: {antennas} user antennas is over the limit of {USER_ANTENNAS}. "
                "Check network.axes and network.direction, or choose one antenna with network.user_antenna."
            )
        if (self._sampling.carrier.bands or 1) > 1 and source.tensor.has("path") and self.bands == 1:
            raise InputError("carrier.bands: subbands need the paths' delays. Name that variable in network.delays.")
        if (self._sampling.carrier.bands or 1) > self.bands and set(SUBCARRIERS) & slot_axes.keys():
            raise InputError('carrier.bands: the subcarriers are read as slots. Set network.subcarriers = "bands".')
        if source.dopplers and source.size("slot") * source.size("band") > 1:
            raise InputError(
                f"network.dopplers moves the paths of one instant, but '{name}' has {source.size('slot')} slots and "
                f"{source.size('band')} bands. Leave that key out, or call an axis of separate samples drop."
            )

    def _check_limits(self) -> None:
        network, source = self.network, self.source
        users = len(network.users) if isinstance(network.users, list) else network.users or source.size("user")
        is_one_cluster = len(set(network.clusters or [0])) == 1
        order = "Are the axes in the right order?"
        choose = f"Set network.users to a list of some, or to a number to draw. {order}"
        for what, size, limit, advice in (
            ("antennas", max(source.antennas), limits.ANTENNAS, order),
            ("stations", len(source.antennas), limits.STATIONS, order),
            ("users", users, limits.USERS, choose),
            ("users in one cluster", users * is_one_cluster, limits.CLUSTER_USERS, choose),
            ("bands", self.bands, BANDS, order),
            ("slots", source.size("slot") * source.size("drop"), limits.SLOTS, order),
        ):
            if size > limit:
                raise InputError(f"{size:,} {what} is over the limit of {limit:,}. {advice}")
