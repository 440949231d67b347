"""The page's details of one station in one slot: its users, its beam pattern and its solver's iterations."""

import contextlib
from typing import Literal

import numpy as np
from fastapi import HTTPException

from channel_server.control import Result
from channel_server.networks.geometry import Propagation
from channel_server.networks.tr38901.antennas import Departure
from channel_server.networks.tr38901.network import ThreeGppNetwork
from channel_server.scenario import Scenario
from orchestrator.store.reader import Store
from orchestrator.store.records import Topology
from orchestrator.web import views
from orchestrator.web.models.runs import StationDetail, UserDetail
from schemas.arrays import Complex, Real
from schemas.errors import InputError

_PATTERN_DEG = np.linspace(-90, 90, 721)
_PATTERN_FLOOR_DB = -60
_RECENT_SLOTS = 50
_AGEING_SLOTS = 2000

Angles = tuple[Literal["azimuth", "strongest", "unknown"], dict[int, float]]
"""The kind of angle, and the angle in degrees of each user that has one."""


def station_detail(store: Store, login: str, scheme: str, number: int | None, may_read_channels: bool) -> StationDetail:
    s, count = views.station_index(store, login), store.count(scheme)
    number = count - 1 if number is None else number
    if not 0 <= number < count:
        raise HTTPException(404, f"{scheme} has {count} slots so far")
    result = next(store.slots(scheme, number, number + 1)).result
    if not result.precoders:  # `keep_precoders` left this slot out, so show the last slot that has them
        number -= number % store.scenario.keep_precoders
        result = next(store.slots(scheme, number, number + 1)).result
    topology = store.topology(result.drop)
    site = topology.stations[s]
    own = [user for user, cell in enumerate(topology.cell) if cell == s]
    peers = {i for i, other in enumerate(topology.stations) if i != s and other.cluster == site.cluster}
    is_active = result.active_streams(1)
    victims = [user for user, cell in enumerate(topology.cell) if cell in peers and is_active[user]]

    sent = result.full_precoders(topology.cell, topology.streams)[s]
    f = np.array(np.split(sent, topology.bands))  # (bands, N, streams)
    steering_rows = _steering_rows(store.scenario, site.antennas)
    pattern = (np.abs(steering_rows[:, None] @ f) ** 2).sum(axis=(0, 3)).mean(axis=0)
    powers = [part.sum() for part in np.split((np.abs(f) ** 2).sum(axis=1).mean(axis=0), len(own))] if own else []
    kind, angles = _angles_deg(store.scenario, topology, s, result.slot, steering_rows[0], may_read_channels)
    iterations = store.iterations(scheme, max(0, number + 1 - _RECENT_SLOTS), number + 1)[:, s]
    return StationDetail(
        login=login,
        scheme=scheme,
        slot=number,
        missed=dict(result.missed).get(s),
        converged=result.reports[s].converged,
        iterations=iterations.astype(int).tolist(),
        users=[_user(result, user, power, angles.get(user)) for user, power in zip(own, powers, strict=True)],
        victim_angles_deg=[angles[user] for user in victims if user in angles],
        angles=kind,
        pattern_angles_deg=_PATTERN_DEG.tolist(),
        pattern_db=(10 * np.log10(np.maximum(pattern, 10 ** (_PATTERN_FLOOR_DB / 10)))).round(2).tolist(),
    )


def _user(result: Result, user: int, power_share: float, angle_deg: float | None) -> UserDetail:
    link, queues = result.feedback.link, result.feedback.queues
    return UserDetail(
        user=user,
        rate=result.rates[user],
        power_share=power_share,
        angle_deg=angle_deg,
        mcs=int(link.mcs[user]) if link and link.mcs[user] >= 0 else None,
        lost=bool(link and link.mcs[user] >= 0 and link.lost[user]),
        idle=bool(queues and not queues.active_slots[user]),
        queue_bits=queues.queue_bits[user] if queues else None,
    )


def _steering_rows(scenario: Scenario, antennas: int) -> Complex:
    """Return (polarisations, angles, N): the channel row h^H of a far user at each angle, without element gain."""
    angles = np.radians(_PATTERN_DEG)
    if not isinstance(network := scenario.network, ThreeGppNetwork):
        return np.array([np.exp(-1j * np.pi * np.outer(np.sin(angles), np.arange(antennas)))])
    # The cut goes through the panel's broadside, and so follows its tilt.
    upright = network.panel.model_copy(update={"tilt_deg": 0})
    steering = Departure(upright, 0, np.full_like(angles, np.pi / 2), angles).steering().T
    return np.array([np.kron(one, steering) for one in np.eye(upright.polarizations)])


def _angles_deg(
    scenario: Scenario, topology: Topology, station: int, slot: int, steering_rows: Complex, may_read_channels: bool
) -> Angles:
    network = scenario.network
    if isinstance(network, Propagation):
        azimuths = network.place(scenario.seed, topology.drop).azimuths[station]
        # A linear array cannot tell its front from its back.
        return "azimuth", _by_user(np.degrees(np.arcsin(np.sin(azimuths))))
    if isinstance(network, ThreeGppNetwork):
        return "azimuth", _from_sector(topology, station, views.site_distance_m(scenario) or 0)
    if may_read_channels:
        with contextlib.suppress(InputError, IndexError, ValueError):  # the file may have gone or changed
            # Ageing would have to be replayed from the drop's first slot.
            if scenario.speed_kmh is None or slot <= _AGEING_SLOTS:
                layout, links = scenario.links(topology.drop)
                rows = links.rows(scenario.transmission_time(slot))[station]
                rows = rows.reshape(layout.bands, layout.users, layout.user_antennas, -1)
                matches = (np.abs(rows[:, :, 0] @ steering_rows.conj().T) ** 2).sum(axis=0)
                return "strongest", _by_user(_PATTERN_DEG[matches.argmax(axis=1)])
    return "unknown", {}


def _from_sector(topology: Topology, station: int, site_distance_m: float) -> dict[int, float]:
    """Return the azimuths of near users in front of a sector. With wrap-around, a far user's angle is ambiguous."""
    site = topology.stations[station]
    offsets = (np.array(topology.user_positions_m) - site.position_m) @ [1, 1j]
    angles = np.angle(offsets * np.exp(-1j * np.radians(site.azimuth_deg or 0)), deg=True)
    seen = (np.abs(angles) <= 90) & (np.abs(offsets) <= 1.3 * site_distance_m)
    return {user: angle for user, angle in _by_user(angles).items() if seen[user]}


def _by_user(angles: Real) -> dict[int, float]:
    return dict(enumerate(angles.tolist()))
