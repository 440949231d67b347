"""The paper's claims, each with what was measured and a verdict that follows from it."""

from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

from orchestrator.studies.paper.contenders import STARTS
from orchestrator.studies.paper.exhibit import select, text, where
from orchestrator.studies.paper.measurements import (
    ANTENNAS,
    COOPERATION,
    MACRO_ANTENNAS,
    MACRO_USERS,
    RIVALS,
    STRONGER,
    TOLERANCE,
    Measurements,
)
from orchestrator.studies.rows import Row

MEETS = 0.98

RULES = (
    "`silnr` *beats* a scheme where the paired 95% interval of the difference lies above zero, and *meets* "
    f"cooperation at {MEETS:.0%} of the better cooperative scheme. A *local optimum* passes the first- and "
    "second-order checks. The middle columns are against the paper's local schemes. The last is against "
    f"`{STRONGER}`, which also selects the users to serve. A claim holds if it holds at every point, and holds in "
    "part if at some. Where no point shows a difference, it is undecided."
)


class Claim(NamedTuple):
    """One line of the table of claims."""

    claim: str
    measured: str
    verdict: str
    against_stronger: str = ""
    """For a claim that SILNR beats other schemes: the verdict and the measurement against `STRONGER`."""


def verdict(holds: Sequence[bool]) -> str:
    """Return the verdict on a claim, from whether the claim holds at each point."""
    return "holds" if all(holds) else "holds in part" if any(holds) else "does not hold"


def _places(rows: Sequence[Row], among: Container[str]) -> list[str]:
    """Return, for each point, whether `silnr` is `ahead` of all of some schemes, `level` or `behind`."""
    rivals: dict[str, list[Row]] = {}
    for row in rows:
        if row.scheme in among:
            rivals.setdefault(repr(row.point), []).append(row)
    return [
        "behind" if any(r["difference"] > (r["difference_ci95"] or 0) for r in point)
        else "ahead" if all(r["difference"] < -(r["difference_ci95"] or 0) for r in point)
        else "level"
        for point in rivals.values()
    ]  # fmt: skip


def _beats(claim: str, rows: Sequence[Row], more: str = "") -> Claim:
    def judged(among: Container[str]) -> tuple[str, str]:
        places = _places(rows, among)
        rest = "".join(f", {place} at {places.count(place)}" for place in ("level", "behind") if place in places)
        holds = "undecided" if set(places) == {"level"} else verdict([place == "ahead" for place in places])
        return f"ahead at {places.count('ahead')} of {len(places)} points{rest}", holds

    (found, holds), (then_found, then_holds) = judged(RIVALS), judged([STRONGER])
    leads = [1 / row["ratio"] - 1 for row in select(rows, [STRONGER])]
    return Claim(
        claim,
        found + more,
        holds,
        f"**{then_holds}**: {then_found}; `silnr`'s lead is {min(leads):.1%} to {max(leads):.1%}",
    )


def _meets(claim: str, rows: Sequence[Row], key: str, above: int = 0) -> Claim:
    shares = {r.point[key]: r["share_of_coop"] or 0.0 for r in rows if r.scheme == "silnr"}
    found = ", ".join(f"{share:.1%} at N = {n}" for n, share in shares.items())
    return Claim(claim, found, verdict([share >= MEETS for n, share in shares.items() if n > above]))


def _robust(measured: Measurements) -> Claim:
    def kept(scheme: str) -> str:
        perfect, noisy = (
            [r["sum_se"] for r in rows if r.scheme == scheme]
            for rows in (measured.hetnet_perfect, select(measured.hetnet_noisy, at={MACRO_USERS: 16}))
        )
        shares = [a / b for a, b in zip(noisy, perfect, strict=True)]
        return " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))

    more = f"; `silnr` keeps {kept('silnr')} of its rate with perfect CSIT, and `mc-mmse` {kept('mc-mmse')}"
    return _beats("SILNR is robust to pilot contamination", measured.hetnet_noisy, more)


def _iterations(measured: Measurements, epsilon: float, most: int) -> Claim:
    counts = {trace.users: trace.iterations(epsilon) for trace in measured.convergence}
    found = ", ".join(f"{count:.1f} at K = {k}" for k, count in counts.items())
    holds = [count <= most for count in counts.values()]
    return Claim(f"SILNR needs at most {most} iterations at epsilon {epsilon}", found, verdict(holds))


def _local_optima(measured: Measurements) -> Claim:
    shares = {
        (row.point[TOLERANCE], name): row["local_maxima"] or 0.0
        for name, rows in measured.optimality.items()
        for row in rows
    }
    found = "; ".join(
        f"at tolerance {tolerance:g}, "
        + " and ".join(f"{shares[tolerance, name]:.1%} on `{name}`" for name in measured.optimality)
        for tolerance in sorted({tolerance for tolerance, _ in shares}, reverse=True)
    )
    some_and_all = [any(shares.values()), all(share == 1 for share in shares.values())]
    return Claim("SILNR's solutions are local optima", found, verdict(some_and_all))


def cooperation_note(rows: Sequence[Row]) -> str:
    """Say how far the two cooperative schemes are apart, and how near a local scheme comes to them."""
    gap = max(1 - (row["share_of_coop"] or 0.0) for row in rows if row.series in COOPERATION)
    best = max((row for row in rows if row.series not in COOPERATION), key=lambda row: row["share_of_coop"] or 0.0)
    return (
        "The cooperative schemes find local optima, so they are a benchmark and not a bound. In these experiments they "
        f"try {STARTS} starting points in two cells, and one in the HetNet. "
        f"`coop` and `coop-wmmse` differ by {gap:.1%} at most. The highest share of the better one's rate that a local "
        f"scheme reaches is {text(best, 'share_of_coop')}, by `{best.scheme}` ({where(best)})."
    )


CLAIMS: list[tuple[set[int], Callable[[Measurements], Claim]]] = [
    ({1}, lambda measured: _beats("SILNR beats every other local scheme at every SNR", measured.two_cell_snr)),
    ({2}, lambda measured: _beats("SILNR beats them at every antenna count, in two cells", measured.two_cell_antennas)),
    ({4}, lambda measured: _beats("SILNR beats them at every antenna count, in the HetNet", measured.hetnet_perfect)),
    ({2}, lambda measured: _meets("SILNR meets cooperation in two cells", measured.two_cell_antennas, ANTENNAS)),
    (
        {4},
        lambda measured: _meets(
            "SILNR meets cooperation in the HetNet above 50 antennas", measured.hetnet_perfect, MACRO_ANTENNAS, 50
        ),
    ),
    ({4, 5}, _robust),
    ({6}, lambda measured: _iterations(measured, 0.1, 5)),
    ({6}, lambda measured: _iterations(measured, 0.01, 10)),
    ({6}, _local_optima),
]
"""Each claim, with the experiments that it needs."""
