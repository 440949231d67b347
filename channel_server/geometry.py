"""Places the stations and users of a drop, and works out each link's mean gain and azimuth.

Positions are complex numbers here: east plus j north, in metres.
"""

from typing import NamedTuple

import numpy as np

from channel_server import pathloss
from channel_server.layout import Layout, Site, linear, number_clusters, strongest
from channel_server.randomness import Stream, generator
from schemas.arrays import Complex, Integers, Real
from schemas.errors import InputError, suggest
from schemas.networks import HetNet, Macro, Pico, SitesNetwork, Tier
from schemas.topics import station_login

_SIXTHS = np.exp(1j * np.pi / 3 * np.arange(6))
_UNASSIGNED = -1


class Placement(NamedTuple):
    layout: Layout
    gains: Real
    """(stations, users): mean power gain an antenna."""
    azimuths: Real
    """(stations, users): radians from east, which is every array's broadside."""


def place(network: HetNet | SitesNetwork, seed: int, drop: int) -> Placement:
    if isinstance(network, HetNet):
        stations, users, cell = _drop_hetnet(network, generator(seed, Stream.PLACEMENT, drop))
    else:
        stations, users, cell = _given_sites(network)

    offsets = users - np.array([[complex(*s.position_m or ())] for s in stations])
    if isinstance(network, HetNet) and network.wrap_around:
        offsets = _nearest_image(offsets, network)
    loss_db = np.stack([_path_loss_db(network, s, row) for s, row in zip(stations, np.abs(offsets), strict=True)])
    loss_db += network.shadowing_db * generator(seed, Stream.SHADOWING, drop).standard_normal(loss_db.shape)
    gains = 10 ** (-np.clip(loss_db, 0, 1000) / 10)

    cell = np.where(cell == _UNASSIGNED, strongest(stations, gains), cell)
    layout = Layout(stations, cell, linear(network.noise_dbm), np.column_stack((users.real, users.imag)))
    return Placement(layout, gains, np.angle(offsets))


def site_centres(rings: int, site_distance_m: float) -> Complex:
    """Return the centres of the hexagons, from the middle outwards."""
    lattice = [0j] + [
        (ring - along) * _SIXTHS[side] + along * _SIXTHS[(side + 1) % 6]
        for ring in range(1, rings + 1)
        for side in range(6)
        for along in range(ring)
    ]
    return site_distance_m * np.array(lattice, np.complex128)


def _drop_hetnet(network: HetNet, rng: np.random.Generator) -> tuple[list[Site], Complex, Integers]:
    stations: list[Site] = []
    users: list[Complex] = []
    macro, pico, spacing = network.macro, network.pico, network.site_distance_m

    def add(tier: Tier, settings: Macro | Pico, cluster: int, at: complex, around: Complex) -> None:
        name, position = station_login(len(stations)), (float(at.real), float(at.imag))
        stations.append(Site(name, settings.antennas, settings.power_dbm, cluster, tier, position, settings.height_m))
        users.append(at + around)

    for cluster, centre in enumerate(site_centres(network.rings, spacing)):
        add("macro", macro, cluster, centre, _in_hexagon(rng, macro.users, spacing, macro.min_user_distance_m))
        for offset in _in_hexagon(rng, pico.count, spacing, pico.min_macro_distance_m):
            radius = np.sqrt(rng.uniform(pico.min_user_distance_m**2, pico.max_user_distance_m**2, pico.users))
            add("pico", pico, cluster, centre + offset, radius * np.exp(2j * np.pi * rng.random(pico.users)))

    cell = np.repeat(np.arange(len(stations)), [len(group) for group in users])
    if network.association == "strongest":
        cell[:] = _UNASSIGNED
    return stations, np.concatenate(users), cell


def _in_hexagon(rng: np.random.Generator, count: int, site_distance_m: float, keep_out_m: float) -> Complex:
    """Draw points uniformly in the hexagon around the origin, outside a central disc."""
    points = np.empty(0, np.complex128)
    while len(points) < count:
        trial = (rng.uniform(-1, 1, 4 * count + 8) * site_distance_m / 3**0.5).view(np.complex128)
        inside = (trial[:, None] * _SIXTHS).real.max(axis=1) <= site_distance_m / 2
        points = np.concatenate((points, trial[inside & (np.abs(trial) >= keep_out_m)]))
    return points[:count]


def _given_sites(network: SitesNetwork) -> tuple[list[Site], Complex, Integers]:
    clusters = number_clusters([site.cluster.casefold() for site in network.stations])
    stations = [
        Site(s.name or station_login(i), s.antennas, s.power_dbm, clusters[i], s.tier, (s.x_m, s.y_m), s.height_m)
        for i, s in enumerate(network.stations)
    ]
    names = [station.name.casefold() for station in stations]
    if twice := next((s.name for s, name in zip(stations, names, strict=True) if names.count(name) > 1), None):
        raise InputError(f"network.stations: two stations are named '{twice}'")
    # Where names are numbers, a number that is no name is a mistake, not an index.
    numbers = (
        {}
        if any(name.isdigit() for name in names)
        else {text: i for i in range(len(names)) for text in (f"{i}", f"{i}.0")}
    )
    index = numbers | {name: i for i, name in enumerate(names)}

    cell = np.full(len(network.users), _UNASSIGNED)
    for u, user in enumerate(network.users):
        if user.station is not None:
            if user.station.casefold() not in index:
                hint = suggest(user.station, [s.name for s in stations])
                raise InputError(f"network.users[{u}].station: no station '{user.station}'. {hint}")
            cell[u] = index[user.station.casefold()]
    return stations, np.array([complex(user.x_m, user.y_m) for user in network.users]), cell


def _nearest_image(offsets: Complex, network: HetNet) -> Complex:
    """Let each user hear the nearest of a station's copies in the tiled plane."""
    period = network.site_distance_m * (network.rings + 1 + network.rings * _SIXTHS[1])
    nearest = offsets
    for image in (offsets - period * turn for turn in _SIXTHS):
        nearest = np.where(np.abs(image) < np.abs(nearest), image, nearest)
    return nearest


def _path_loss_db(network: HetNet | SitesNetwork, station: Site, ground_distance_m: Real) -> Real:
    distance_m = np.maximum(np.hypot(ground_distance_m, station.height_m - network.user_height_m), 1.0)
    if network.path_loss == "3gpp":
        return pathloss.tr_36_814_db(distance_m, station.tier)
    return pathloss.hata_db(distance_m, network.carrier_mhz, station.height_m, network.user_height_m)
