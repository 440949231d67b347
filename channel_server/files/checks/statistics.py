"""Statistical tests on a sample of channels, for patterns that fading alone would not cause."""

import numpy as np

from channel_server.layout import Layout
from schemas.arrays import Complex, Integers, Real

_STEP_DB = 5.0
_BY_CHANCE = 0.002


def resemblance_to_paths(powers: Real, along: Integers) -> str | None:
    """Return why (slots, links) powers look like paths or taps, or None. `along` is each slot's index on one axis."""
    places = np.unique(along)
    profiles = np.array([powers[along == place].mean(axis=0) for place in places])
    profiles = profiles[:, profiles.any(axis=0)]
    if len(places) < 2 or not profiles.size:
        return None
    is_zero = profiles == 0
    if is_zero[-1].mean() > 0.2 and (is_zero[1:] >= is_zero[:-1]).all():
        return "the links end in zeros, as a padded list of paths does"
    half = len(places) // 2
    falls = profiles[:half].mean(axis=0) > 5 * profiles[-half:].mean(axis=0)
    if len(places) >= 3 and len(falls) >= 2 and falls.mean() >= 0.75:
        return "the links' power falls along that axis, as in a delay profile"
    return None


def antenna_groups(powers: Real) -> int | list[int] | None:
    """Return the sizes of the antenna groups between which the (slots, users, N) powers jump, or None.

    Such groups suggest stacked stations, which differ by their path losses. Fading changes the power as much inside a
    group as between groups, and an array's two polarisations differ by only a few decibels.
    """
    powers = powers[:, powers.all(axis=(0, 2))]
    slots, users, total = powers.shape
    if users < 2 or total < 3:
        return None
    db = 10 * np.log10(powers)
    db -= db.mean(axis=2, keepdims=True)
    mean = db.mean(axis=0)
    # If each slot is a new placement of the users, the power steps differ between slots and average to zero.
    if groups := _groups(mean) or _groups(db.reshape(-1, total)):
        return groups
    # Stations with one antenna: a lasting power difference can be distinguished from fading only if the slots
    # fade independently.
    is_lasting = slots >= 8 and db.std(axis=0).mean() > 4 and mean.std() > _STEP_DB
    return 1 if is_lasting and np.diff(mean).std() > mean.std() else None


def _groups(db: Real) -> int | list[int] | None:
    users, total = db.shape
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
            # The Bayesian information criterion rewards a better fit, and penalises more groups.
            found.append((db.size * np.log(within) + users * len(sizes) * np.log(db.size), sizes))
    if not found:
        return None
    _, best = min(found)
    return best[0] if len(set(best)) == 1 else best


def misassigned_share(sample: list[Complex], layout: Layout) -> float:
    """Return the share of slots in which a user hears another station far better than its own, or 0 if that is rare.

    Under Rayleigh fading the ratio of two equal links' powers has an F distribution, with the degrees of freedom that
    the links show. "Far better" means a ratio that fading alone exceeds with a probability of 0.2%.
    """
    powers = np.array([(np.abs(rows) ** 2).mean(axis=2) for rows in sample])
    slots, users = powers.shape[1:]
    if slots < 2:
        return 0.0
    from scipy.special import fdtri

    likeness = []
    for rows in sample:
        norms = np.linalg.norm(rows, axis=2, keepdims=True)
        units = rows / np.where(norms > 0, norms, 1)
        likeness.append((np.abs(np.vecdot(units, np.roll(units, slots // 2, axis=0))) ** 2).mean())
    freedom = 1 / max(max(likeness), 1e-3)
    margin = fdtri(2 * freedom, 2 * freedom, 1 - _BY_CHANCE / (len(sample) - 1))

    received = powers * np.array([site.power_mw for site in layout.stations])[:, None, None]
    own = received[layout.user_cell, :, np.arange(users)].T
    far = received.max(axis=0) > own * margin
    return float(far.mean()) if far.mean() > 0.05 and far.sum() >= 3 else 0.0
