"""What fading alone would not do to a sample of channels."""

import numpy as np

from channel_server.layout import Layout
from schemas.arrays import Complex, Integers, Real

_STEP_DB = 5.0


def like_paths(powers: Real, along: Integers) -> str | None:
    """Say why (slots, links) powers look like paths or taps, given each slot's place `along` one axis."""
    places = np.unique(along)
    profiles = np.array([powers[along == place].mean(axis=0) for place in places])
    profiles = profiles[:, profiles.any(axis=0)]
    if len(places) < 2 or not profiles.size:
        return None
    is_zero = profiles == 0
    if is_zero[-1].mean() > 0.2 and (is_zero[1:] >= is_zero[:-1]).all():
        return "its links end in zeros, as a padded list of paths does"
    half = len(places) // 2
    falls = profiles[:half].mean(axis=0) > 5 * profiles[-half:].mean(axis=0)
    if len(places) >= 3 and len(falls) >= 2 and falls.mean() >= 0.75:
        return "its links' power falls along it, as in a delay profile"
    return None


def antenna_groups(powers: Real) -> int | list[int] | None:
    """Return the sizes of the groups of antennas between which (users, N) mean powers step, if there are such.

    Fading changes a user's power from antenna to antenna too, but by as much inside a group as between two. An array's
    two polarisations differ by a few decibels, and stations by their path losses.
    """
    powers = powers[powers.all(axis=1)]
    users, total = powers.shape
    if users < 2 or total < 3:
        return None
    db = 10 * np.log10(powers)
    db -= db.mean(axis=1, keepdims=True)
    jumps = (np.diff(db) ** 2).mean(axis=0)

    even = [[n] * (total // n) for n in range(2, total // 2 + 1) if not total % n]
    steps = np.flatnonzero(jumps > 3 * np.median(jumps) + _STEP_DB**2) + 1
    uneven = [np.diff([0, *steps, total]).tolist()] if len(steps) else []

    found = []
    for sizes in (*even, *uneven):
        edges, freedom = np.cumsum(sizes)[:-1], users * (total - len(sizes))
        between = (np.add.reduceat(db, [0, *edges], axis=1) ** 2 / sizes).sum()
        within = max((db**2).sum() - between, 1e-9)
        by_chance = users * len(edges) * within / freedom
        is_large = between - by_chance > db.size * _STEP_DB**2
        is_sharp = jumps[edges - 1].mean() > 2 * np.delete(jumps, edges - 1).mean()
        if is_large and is_sharp and between > (4 + 100 / freedom) * by_chance:
            # Schwarz's criterion: a better fit counts for a grouping, and more groups against it.
            found.append((db.size * np.log(within) + users * len(sizes) * np.log(db.size), sizes))
    if not found:
        return None
    _, best = min(found)
    return best[0] if len(set(best)) == 1 else best


def misassigned(sample: list[Complex], layout: Layout) -> float:
    """Return the share of slots in which a user hears another station far better than its own, or 0 if that is rare.

    Far better is by 2.5 deviations of what Rayleigh fading gives, with as many degrees of freedom as the links show.
    """
    powers = np.array([(np.abs(rows) ** 2).mean(axis=2) for rows in sample])
    slots, users = powers.shape[1:]
    if slots < 2:
        return 0.0
    likeness = []
    for rows in sample:
        norms = np.linalg.norm(rows, axis=2, keepdims=True)
        units = rows / np.where(norms > 0, norms, 1)
        likeness.append((np.abs(np.vecdot(units, np.roll(units, slots // 2, axis=0))) ** 2).mean())
    freedom = 1 / max(max(likeness), 1e-3)
    deviation_db = 10 / np.log(10) * np.sqrt(2 * (1 / freedom + 0.65 / freedom**2))

    received = powers * np.array([site.power_mw for site in layout.stations])[:, None, None]
    own = received[layout.user_cell, :, np.arange(users)].T
    # The best of several rivals is further up its tail than one would be.
    margin_db = deviation_db * (2.5 + 0.25 * np.log(len(sample) - 1))
    far = received.max(axis=0) > own * 10 ** (margin_db / 10)
    return float(far.mean()) if far.mean() > 0.05 and far.sum() >= 3 else 0.0
