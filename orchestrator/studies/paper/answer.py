"""The opening of the report: how much of cooperation's gain needs no backhaul, in a few sentences and one table."""

from collections.abc import Container
from typing import NamedTuple

from orchestrator.studies.paper import outcomes
from orchestrator.studies.paper.contenders import (
    CONSTANT_PRICE,
    COOP,
    DISCOUNTED,
    EVERY,
    IMPROVED_COOP,
    NETWORK,
    PRICED,
    REPORT_SYMBOLS,
    RZF,
    SILNR,
    Contender,
)
from orchestrator.studies.paper.contest import TUNING_SEED, Outcome
from orchestrator.studies.paper.exhibit import markdown, standing, text
from orchestrator.studies.paper.measurements import Measurements
from orchestrator.studies.paper.outcomes import GEOMEAN_RATIO, UPT_RATIO


class _Case(NamedTuple):
    """One column of the table."""

    place: str
    """Starts a sentence, such as `In the HetNet`."""
    heading: str
    section: str
    outcome: Outcome
    ratio_key: str


def answer(measured: Measurements, chosen: Container[int]) -> list[str]:
    """Return the blocks of the opening, from those of the experiments 9, 11 and 13 that were run."""
    if not (cases := _cases(measured, chosen)):
        return []
    names = {entry.contender.name for case in cases for entry in case.outcome}
    contenders = [one for one in EVERY if one.name in names]
    lines = [[one.title, *(_cell(case, one) for case in cases)] for one in contenders]
    sizes = "; ".join(f"section {case.section} has {outcomes.size(case.outcome)}" for case in cases)
    return [
        "## The answer",
        "How much of multi-cell cooperation's gain can a base station get with no backhaul?",
        "\n".join(f"- {_verdict(case)}" for case in cases),
        markdown(["Over `silnr`", *(f"{case.heading} (section {case.section})" for case in cases)], lines),
        "Every scheme has proportional-fair weights, which aim at the geometric mean of the users' rates. Each column "
        f"is one set of channels, and ± is the paired 95% interval: {sizes}. Each scheme's static power, report period, "
        f"price and starting points were tuned on seed {TUNING_SEED} and judged on seed 1. Rates are net of the "
        f"reports' air time, at {REPORT_SYMBOLS} symbols each; the paper's networks get 20 MHz for that. The backhaul "
        "is free and has no delay. Cooperation shares CSIT, not user data, and finds local optima, so it is a benchmark "
        "and not a bound. The sections also give the sum rate and the 5th percentile, which can rank the schemes in "
        "another order.",
        "### What each scheme knows and sends",
        markdown(
            ["Scheme", "A station is assumed to know", "What is sent"],
            ([c.title, c.knows, c.sends] for c in contenders),
        ),
        f"{RZF.title} is `{RZF.name}`: proportional-fair user pairing with regularised zero-forcing, the usual baseline "
        f"of 3GPP evaluations. {IMPROVED_COOP.title} and {CONSTANT_PRICE.title} are custom schemes, in "
        f"`orchestrator/studies/paper/schemes/`. {NETWORK.title} chooses its own powers, and has one starting point.",
    ]


def _cases(measured: Measurements, chosen: Container[int]) -> list[_Case]:
    cases = []
    if 9 in chosen:
        cases.append(_Case("In the HetNet", "HetNet: geometric mean", "9a", measured.hetnet_fair, GEOMEAN_RATIO))
    if 11 in chosen:
        place = "In 3GPP urban macro with full buffers"
        cases.append(_Case(place, "Urban macro: geometric mean", "11a", measured.uma_fair, GEOMEAN_RATIO))
    if 13 in chosen:
        _, outcome, _ = measured.loads.values()
        load = f"{outcome.row(RZF)['utilisation']:.0%} utilisation"
        place = f"With file traffic at {load}"
        cases.append(_Case(place, f"Urban macro at {load}: mean user-perceived throughput", "13", outcome, UPT_RATIO))
    return cases


def _cell(case: _Case, contender: Contender) -> str:
    was_run = any(entry.contender.name == contender.name for entry in case.outcome)
    return text(case.outcome.row(contender), case.ratio_key) if was_run else "-"


def _verdict(case: _Case) -> str:
    def compared(contender: Contender, against: Contender) -> str:
        return standing(case.outcome.row(contender, against), case.ratio_key)

    return (
        f"{case.place}, `silnr` sends nothing and is {compared(SILNR, RZF)} {RZF.title}. {DISCOUNTED.title} also sends "
        f"nothing, and is {compared(DISCOUNTED, COOP)} cluster cooperation. Once cooperation has the same "
        f"improvements, {DISCOUNTED.title} is {compared(DISCOUNTED, IMPROVED_COOP)} it, and {PRICED.title} is "
        f"{compared(PRICED, IMPROVED_COOP)} it."
    )
