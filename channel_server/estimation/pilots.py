"""Which uplink pilot each stream sends, and what a station receives on each pilot.

Streams at the same place in different clusters share a pilot, unless pilot reuse puts the clusters in different groups.
On pilot t a station receives y_t = sum(h of the streams on pilot t) + noise.
"""

from typing import NamedTuple

import numpy as np

from channel_server.layout import Layout
from channel_server.model import Links
from channel_server.randomness import complex_normal
from channel_server.traffic import Activity
from schemas.arrays import Complex, Integers, Real


def reuse_groups(layout: Layout, gains: Real, reuse: int) -> Integers:
    """Return (clusters,): each cluster's pilot group, chosen so that neighbours are in different groups.

    The coupling of two clusters is the mean, in dB, of the (stations, streams) `gains` between them. Each cluster
    joins the group to which it is least coupled. The cluster with the clearest choice goes first.
    """
    count = len(layout.clusters)
    groups, coupling = np.full(count, -1), np.zeros((count, count))
    if reuse == 1:
        return np.zeros(count, np.int64)
    for a, stations in enumerate(layout.clusters):
        for b, users in enumerate(layout.cluster_users):
            if a != b and len(users):
                coupling[a, b] = np.exp(np.log(gains[stations][:, users] + 1e-300).mean())
    coupling += coupling.T
    for _ in range(count):
        to_groups = coupling @ (groups[:, None] == np.arange(reuse))
        least, second = np.sort(to_groups, axis=1).T[:2]
        cluster = np.argmax(np.where(groups < 0, second - least + 1e-3 * to_groups.sum(axis=1), -1))
        groups[cluster] = np.argmin(to_groups[cluster])
    return groups


class Targets(NamedTuple):
    """The channels that one station estimates: some streams', and then the summed contamination of some pilots."""

    pilots: Integers
    """(rows,): the pilot on which each channel is received."""
    covariances: Complex
    """(rows, N, N): R of each channel."""
    interference: Complex
    """(rows, N, N): the covariance of all other channels on its pilot, without noise."""


class ClusterPilots:
    """The pilots as the stations of one cluster number them: the cluster's own pilots come first."""

    def __init__(self, layout: Layout, cluster: int, groups: Integers, tau_u: int) -> None:
        self._layout, self._cluster = layout, cluster
        self.of_stream: Integers = layout.pilot.copy()
        """(streams,): the pilot that each stream sends."""
        for users, group in zip(layout.cluster_users, groups, strict=True):
            self.of_stream[users] += tau_u * ((group - groups[cluster]) % (groups.max() + 1))
        self.is_outside = ~np.isin(np.arange(len(layout.cell)), layout.cluster_users[cluster])
        """(streams,): whether a stream belongs to another cluster."""

    def targets(self, links: Links, station: int, streams: Integers, contaminated: Integers) -> Targets:
        """Return the second-order statistics of some `streams`, and of the contamination on some pilots."""
        pilots, antennas = (
            np.concatenate((self.of_stream[streams], contaminated)),
            self._layout.stations[station].antennas,
        )
        outside, inside = np.zeros((2, pilots.max() + 1, antennas, antennas), np.complex128)
        for cluster, users in enumerate(self._layout.cluster_users):
            users = users[self.of_stream[users] < len(outside)]
            (inside if cluster == self._cluster else outside)[self.of_stream[users]] += links.covariance(station, users)
        covariances, interference = links.covariance(station, streams), outside[self.of_stream[streams]]
        # For a stream of another cluster, the own cluster's stream is interference too, and the stream itself is not.
        others = self.is_outside[streams]
        interference[others] = interference[others] + inside[self.of_stream[streams[others]]] - covariances[others]
        if len(contaminated):
            covariances = np.concatenate((covariances, outside[contaminated]))
            interference = np.concatenate((interference, inside[contaminated]))
        return Targets(pilots, covariances, interference)

    def received(
        self, channels: Complex, activity: Activity, count: int, noise_variance: float, rng: np.random.Generator
    ) -> Complex:
        """Return (count, bands, N): y on the first `count` pilots, from the (active streams, bands, N) channels."""
        noise = complex_normal(rng, count, channels[0].size).reshape(count, *channels.shape[1:])
        received: Complex = noise_variance**0.5 * noise
        for users in self._layout.cluster_users:
            senders = users[activity.is_active[users] & (self.of_stream[users] < count)]
            if len(senders):
                pilots = self.of_stream[senders]
                is_run = pilots[-1] - pilots[0] == len(pilots) - 1  # a slice saves two copies
                received[slice(pilots[0], pilots[-1] + 1) if is_run else pilots] += channels[activity.place[senders]]
        return received
