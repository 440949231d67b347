"""One slot of NR link adaptation: the SINR that each station expects, and what its users then decode and measure.

The choice of a modulation and coding scheme (MCS) uses nothing of the slot's true channels.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from channel_server.layout import Layout
from channel_server.randomness import Stream, generator
from channel_server.reception import link_adaptation, mcs
from channel_server.reception.link_adaptation import NO_BLOCK, LinkState
from channel_server.reception.rates import Reception, by_user
from channel_server.traffic import Activity
from schemas.arrays import Complex, Real

_WINDOW = 5
"""The time constant, in slots, of the running mean of the interference that a user measures."""


class StationView(NamedTuple):
    """What one station knows of a slot. The rows and covariances of the station's own users come first."""

    estimates: Complex
    """(bands * rows, N): the channel estimates, for N antennas."""
    errors: Complex | None
    """(rows, N, N): the covariances of the estimation errors, or None with perfect CSIT."""
    precoder: Complex
    """(bands * N, K): the precoder of the station's K streams."""


def first_state(layout: Layout, gains: Real) -> LinkState:
    """Return the state at the start of a drop. Each user assumes noise and the mean power of every other station."""
    powers = [[station.power_mw * bool(len(own))] for station, own in zip(layout.stations, layout.own, strict=True)]
    others = np.arange(len(powers))[:, None] != layout.cell
    level_dbm, zeros = 10 * np.log10(layout.noise_mw + (gains * powers * others).sum(axis=0)), np.zeros(layout.users)
    return LinkState(mcs=zeros + NO_BLOCK, lost=zeros, offset_db=zeros, interference_dbm=level_dbm)


def uniform_draws(seed: int, drop: int, slot: int, users: int) -> Real:
    """Return (users,): the random numbers between 0 and 1 that decide which blocks are lost."""
    return generator(seed, Stream.BLOCK_ERRORS, drop, slot).random(users)


def send(
    mcs_table: Literal[1, 2],
    layout: Layout,
    activity: Activity,
    views: Sequence[StationView],
    reception: Reception | None,
    before: LinkState,
    draws: Real,
) -> tuple[Real, LinkState]:
    """Send one transport block to each active user. `layout`, `views` and `reception` hold the active users alone.

    Return (active users,): the decoded bits per symbol, summed over the subbands. Also return the state of all users.
    """
    users, streams = activity.users, activity.streams
    after = LinkState(
        mcs=np.full_like(before.mcs, NO_BLOCK),
        lost=np.zeros_like(before.lost),
        offset_db=before.offset_db.copy(),
        interference_dbm=before.interference_dbm.copy(),
    )
    if not reception:
        return np.empty(0), after
    level_dbm, expected = before.interference_dbm[streams], np.empty((layout.bands, len(streams)))
    for station, own, view in zip(layout.stations, layout.own, views, strict=True):
        if len(own):
            wanted, unwanted = _expected_powers(view, layout.bands)
            expected[:, own] = wanted / (unwanted + 10 ** (level_dbm[own] / 10) / station.power_mw)

    expected, true = by_user(layout, expected), by_user(layout, reception.sinr())
    blocks = link_adaptation.transmit(mcs.table(mcs_table), expected, true, before.offset_db[users], draws[users])
    after.mcs[users], after.lost[users], after.offset_db[users] = blocks.mcs, blocks.lost, blocks.offsets_db
    measured_dbm = 10 * np.log10(reception.uncancelled()).mean(axis=0)
    step = 1 / np.minimum(activity.stream_age[streams] + 1, _WINDOW)
    after.interference_dbm[streams] = (1 - step) * level_dbm + step * measured_dbm
    return blocks.bits, after


def _expected_powers(view: StationView, bands: int) -> tuple[Real, Real]:
    """Return the signal and the intra-cell interference that a station expects for its own streams.

    Each is (bands, K), as a power gain for unit transmit power.
    """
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
