"""One slot of link adaptation: what each station expects of its users, and what they then decode and measure.

Nothing of a slot's true channels goes into its choice of MCS.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from channel_server.control import Grant
from channel_server.layout import Layout
from channel_server.model import Links
from channel_server.randomness import Stream, generator
from channel_server.reception import link_adaptation, mcs
from channel_server.reception.link_adaptation import LinkState
from channel_server.reception.rates import Reception, by_user
from channel_server.scenario import Scenario
from schemas.arrays import Complex, Real

_WINDOW = 5
"""The time constant, in slots, of the interference that a user measures."""


class View(NamedTuple):
    """What one station knows of a slot. Its own users' rows and covariances come first."""

    estimates: Complex
    """(bands * rows, N)"""
    errors: Complex | None
    precoder: Complex
    """(bands * N, K)"""


def serve(
    scenario: Scenario, layout: Layout, links: Links, grant: Grant, views: Sequence[View], reception: Reception
) -> tuple[Real, LinkState]:
    """Return the bits a symbol that each user decodes over all bands, and the feedback for the next slot."""
    before = grant.feedback.link
    level_db = before.interference_dbm if before else _mean_interference_dbm(layout, links)
    expected = np.empty((layout.bands, len(layout.cell)))
    for station, own, view in zip(layout.stations, layout.own, views, strict=True):
        if len(own):
            wanted, unwanted = _expected_powers(view, layout.bands)
            expected[:, own] = wanted / (unwanted + 10 ** (level_db[own] / 10) / station.power_mw)

    blocks = link_adaptation.transmit(
        mcs.table(scenario.mcs_table),
        by_user(layout, expected),
        by_user(layout, reception.sinr()),
        before.offset_db if before else np.zeros(layout.users),
        generator(scenario.seed, Stream.BLOCK_ERRORS, grant.drop, grant.slot).random(layout.users),
    )
    measured_db, step = 10 * np.log10(reception.uncancelled()).mean(axis=0), 1 / min(grant.slot + 1, _WINDOW)
    return blocks.bits, LinkState(
        mcs=blocks.mcs.astype(np.float64),
        lost=blocks.lost.astype(np.float64),
        offset_db=blocks.offsets_db,
        interference_dbm=(1 - step) * level_db + step * measured_db,
    )


def _expected_powers(view: View, bands: int) -> tuple[Real, Real]:
    """Return the mean wanted and unwanted power of a station's own streams, at unit power: (bands, K) each."""
    antennas, streams = view.estimates.shape[1], np.arange(view.precoder.shape[1])
    f = view.precoder.reshape(bands, antennas, -1)
    powers = np.abs(view.estimates.reshape(bands, -1, antennas)[:, : len(streams)] @ f) ** 2
    wanted = powers[:, streams, streams]
    powers[:, streams, streams] = 0
    unwanted = powers.sum(axis=2)
    if view.errors is not None:
        errors, columns = view.errors[: len(streams)], f.transpose(2, 0, 1)
        own = np.vecdot(columns, columns @ errors.mT).real.T.clip(0)
        every = ((f.conj() @ f.mT).reshape(bands, -1) @ errors.reshape(len(streams), -1).T).real
        wanted, unwanted = wanted + own, unwanted + (every - own).clip(0)
    return wanted, unwanted


def _mean_interference_dbm(layout: Layout, links: Links) -> Real:
    """Return what a user assumes before it has measured anything: noise, and every other station's mean power."""
    powers = [[station.power_mw * bool(len(own))] for station, own in zip(layout.stations, layout.own, strict=True)]
    others = np.arange(len(powers))[:, None] != layout.cell
    level_db: Real = 10 * np.log10(layout.noise_mw + (links.gains * powers * others).sum(axis=0))
    return level_db
