"""The schemes that our own experiments compare: what each knows, what it sends, and the variants to tune over."""

from pathlib import Path
from typing import Any, NamedTuple

STARTS = 4
"""The starting points of a cooperative scheme that tries several."""
REPORT_SYMBOLS = 24
"""The resource elements that one report costs each station that hears it."""
_PERIODS = (10, 2, 5, 20)
_WMMSE = f"method='wmmse', starts={STARTS}"
_CUSTOM = Path(__file__).parent / "schemes"


class Contender(NamedTuple):
    """One line of a comparison."""

    name: str
    """The line's name in data files and plots."""
    title: str
    """The line's name in the report's tables."""
    knows: str
    sends: str
    variants: tuple[str, ...]
    """The schemes that may stand for it. Tuning picks one, and tunes the power with the first."""
    tunes_power: bool = True
    settings: tuple[tuple[str, Any], ...] = ()
    """The scenario keys that this contender alone has, with their values."""


def _plain(scheme: str, knows: str, title: str = "") -> Contender:
    return Contender(scheme, title or f"`{scheme}`", knows, "Nothing", (scheme,))


_CLUSTER = "Its own channel estimates to all users of its cluster, with their covariances and mean interference"
_OUTSIDERS = "the exact covariance of each user of another cluster that it hears"
_REPORTS = f"Each user broadcasts 16 bits once a period. Each station that hears them loses {REPORT_SYMBOLS} symbols"
_SHARED = "Each station sends its estimates and weights to its cluster in every slot, over an ideal backhaul"

RZF = _plain(
    "mc-mmse-greedy(victims='none')",
    "Its own channel estimates to its own users, with their covariances",
    "RZF pairing",
)
SINGLE_CELL = _plain("silnr(victims='none')", f"As {RZF.title}", "Each cell optimised alone")
MC_MMSE = _plain("mc-mmse", "As `silnr`. It ignores the users' weights")
GREEDY = _plain("mc-mmse-greedy", "As `silnr`")
SILNR = _plain("silnr", _CLUSTER)
PILOTS = _plain("silnr(victims='pilots')", "As `silnr`, and the contamination that it measures on each of its pilots")
GREEDY_PILOTS = _plain("mc-mmse-greedy(victims='pilots')", f"As {PILOTS.title}")
DISCOUNTED = _plain("silnr-discounted", f"As {PILOTS.title}")
HEARD = _plain("silnr(victims='heard')", f"As `silnr`, and {_OUTSIDERS}, with that user's mean interference")
CONSTANT_PRICE = Contender(
    "constant price",
    "`priced` with one constant price",
    f"As {HEARD.title}",
    "Nothing",
    tuple(f"{_CUSTOM / 'constant_price.py'}:constant_price(price={price})" for price in (0.3, 0.03, 0.1, 1.0)),
)
PRICED_PILOTS = Contender(
    "priced(victims='pilots')",
    "`priced(victims='pilots')`",
    f"As {PILOTS.title}, and the report, path gain and pilot number of each user that it hears",
    "As `priced`",
    tuple(f"priced(period={period}, victims='pilots')" for period in _PERIODS),
)
PRICED = Contender(
    "priced",
    "`priced`",
    f"As `silnr`, and {_OUTSIDERS}, with that user's report",
    _REPORTS,
    tuple(f"priced(period={period})" for period in _PERIODS),
)
COOP = Contender(
    "coop",
    "Cluster cooperation",
    "What `silnr` knows at every station of its cluster",
    _SHARED,
    ("coop", f"coop-wmmse(starts={STARTS})"),
)
IMPROVED_COOP = Contender(
    "improved coop",
    "Improved cluster cooperation",
    f"What {PILOTS.title} knows at every station of its cluster. It protects pilot victims, and may discount "
    "its levels as `silnr-discounted` does",
    "As cluster cooperation",
    tuple(
        f"{_CUSTOM / 'coop_pilots.py'}:coop_pilots{parameters}"
        for parameters in ("", "(discounted=True)", f"({_WMMSE})", f"({_WMMSE}, discounted=True)")
    ),
)
# Network-wide WMMSE chooses each station's power in each slot, so it is given the highest limit.
NETWORK = Contender(
    "coop-network",
    "`coop-network`",
    "Every station's estimates to every user of the network, with their covariances",
    "Each station sends its estimates and weights to all stations in every slot, over an ideal backhaul",
    ("coop-network",),
    tunes_power=False,
)
CEILING = NETWORK._replace(
    name="coop-network on true channels",
    title="`coop-network` on the true channels",
    knows="The channels of the whole network, with no pilot noise and no contamination",
    sends="As `coop-network`",
    settings=(("csit", "perfect"),),
)

EVERY = (
    RZF, SINGLE_CELL, MC_MMSE, GREEDY, GREEDY_PILOTS, SILNR, PILOTS, DISCOUNTED, HEARD,
    CONSTANT_PRICE, PRICED_PILOTS, PRICED, COOP, IMPROVED_COOP, NETWORK, CEILING,
)  # fmt: skip
