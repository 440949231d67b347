"""From a drop's clusters to rays: steps 10 to 12 of TR 38.901, section 7.5.

A site's three sectors see the same rays, with the same phases, each through its own panel.
"""

from typing import NamedTuple

import numpy as np

from channel_server.networks.rays import Rays
from channel_server.networks.time_basis import phasor
from channel_server.networks.tr38901.antennas import Departure, Panel, user_fields
from schemas.arrays import Complex, Real

RAYS = 20
"""The number of rays in a cluster."""
_SUB_CLUSTER = np.array([0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 1, 1, 0, 0])
"""The sub-cluster of each ray of a strong cluster (Table 7.5-5)."""
_SUB_CLUSTER_DELAY = 1.28
"""The delay from one sub-cluster to the next, in cluster delay spreads."""


class Clusters(NamedTuple):
    """What steps 1 to 9 drew for the links of one site."""

    gain_db: Real
    """(users,): shadow fading minus path loss and outdoor-to-indoor (O2I) penetration loss."""
    direct_share: Real
    """(users,): the power share of the line-of-sight ray, K / (K + 1) for the Ricean K-factor, or 0 in NLOS."""
    distance_m: Real
    """(users,): the 3D distance from the site, in metres."""
    direct_angles: Real
    """(4, users): zenith and azimuth of departure, and then of arrival."""
    cluster_spread_s: Real
    """(users,): the delay spread within a cluster, in seconds."""
    delays_s: Real
    """(users, clusters): the delay of each cluster, in seconds."""
    powers: Real
    """(users, clusters): each cluster's share of the scattered power."""
    angles: Real
    """(4, users, clusters, rays): each ray's angles in radians, in the order of `direct_angles`."""
    cross_polarisation: Real
    """(users, clusters, rays): the linear cross-polarisation ratio (XPR)."""


class Users(NamedTuple):
    antennas: int
    bearings: Real
    """(users,): the azimuth of each user's array, in radians."""
    velocities_m_s: Complex | None
    """(users,): each user's velocity in m/s, as east plus j north."""


class SiteRays:
    """The properties of a site's rays that are the same for its three sectors."""

    def __init__(self, drawn: Clusters, turns: Real, users: Users, wavelength_m: float) -> None:
        """`turns` are the (2, 2, users, clusters, rays) random phases, by arriving and departing polarisation."""
        cluster, part = _taps(drawn.powers)
        index = np.arange(len(cluster))[:, None], cluster
        member = (part[..., None] == _SUB_CLUSTER) | (part[..., None] < 0)
        shares = (1 - drawn.direct_share)[:, None, None] * drawn.powers[index][..., None] * member / RAYS
        crossed = np.where(np.eye(2, dtype=bool)[..., None, None, None], 1, drawn.cross_polarisation[index] ** -0.5)
        scattered = np.sqrt(shares) * crossed * phasor(turns[:, :, *index])

        direct = np.zeros((2, 2, len(cluster), 1, RAYS), np.complex128)
        direct[0, 0, :, 0, 0] = np.sqrt(drawn.direct_share) * phasor(-drawn.distance_m / wavelength_m)
        direct[1, 1] = -direct[0, 0]
        matrices = np.concatenate((scattered, direct), axis=3) * 10 ** (drawn.gain_db[:, None, None] / 20)
        direct_angles = np.repeat(drawn.direct_angles[..., None, None], RAYS, axis=3)
        angles = np.concatenate((drawn.angles[:, *index], direct_angles), axis=2)
        delays = drawn.delays_s[index] + part.clip(0) * _SUB_CLUSTER_DELAY * drawn.cluster_spread_s[:, None]

        zenith, azimuth = angles[2:]
        fields = user_fields(users.antennas, users.bearings[:, None, None], zenith, azimuth)
        self._received = fields[:, 0, None] * matrices[0] + fields[:, 1, None] * matrices[1]
        """(A, 2, users, taps, rays), by departing polarisation."""
        self._departures = angles[:2]
        self._delays_s = np.pad(delays, ((0, 0), (0, 1)))
        self._dopplers_hz = None
        if users.velocities_m_s is not None:
            towards = (users.velocities_m_s[:, None, None] * phasor(-azimuth / (2 * np.pi))).real
            self._dopplers_hz = np.sin(zenith) * towards / wavelength_m

    def sector(self, panel: Panel, bearing: float) -> Rays:
        departure = Departure(panel, bearing, *self._departures)
        fields, received = departure.fields(), self._received[:, None]
        coupling = received[:, :, 0] * fields[:, 0] + received[:, :, 1] * fields[:, 1]
        return Rays(
            np.ascontiguousarray(coupling.transpose(2, 3, 0, 1, 4), np.complex64),
            np.ascontiguousarray(departure.steering().transpose(1, 2, 0, 3), np.complex64),
            self._delays_s,
            self._dopplers_hz,
        )


def _taps(powers: Real) -> tuple[np.ndarray, np.ndarray]:
    """Return each tap's cluster and sub-cluster, both (users, taps).

    The two strongest clusters have three sub-clusters each, numbered from 0. Every other tap has the sub-cluster -1.
    """
    by_power = np.argsort(-powers, axis=1, kind="stable")
    strong, weak = by_power[:, :2], by_power[:, 2:]
    cluster = np.concatenate((strong, strong, strong, weak), axis=1)
    part = np.repeat([0, 1, 2, -1], [strong.shape[1]] * 3 + [weak.shape[1]])
    return cluster, np.broadcast_to(part, cluster.shape)
