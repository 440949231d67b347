"""The opening of the report: how much of cooperation's gain needs no backhaul, in a few sentences and one table."""

from collections.abc import Container
from typing import NamedTuple

from orchestrator.metrics.catalogue import METRICS
from orchestrator.studies.paper import outcomes
from orchestrator.studies.paper.contenders import (
    CONSTANT_PRICE,
    EVERY,
    IMPROVED_COOP,
    NETWORK,
    PILOTS,
    PRICED,
    REPORT_SYMBOLS,
    RZF,
    SINGLE_CELL,
    Contender,
)
from orchestrator.studies.paper.contest import TUNING_SEED, Outcome
from orchestrator.studies.paper.exhibit import markdown, standing, text
from orchestrator.studies.paper.measurements import Measurements


class _Case(NamedTuple):
    """One column of the table."""

    place: str
    """Starts a sentence, such as `In the HetNet`."""
    heading: str
    section: str
    outcome: Outcome
    metric: str

    @property
    def ratio_key(self) -> str:
        return f"{self.metric}_ratio"


def answer(measured: Measurements, chosen: Container[int]) -> list[str]:
    """Return the blocks of the opening, from those of the experiments 9, 11 and 13 that were run."""
    if not (cases := _cases(measured, chosen)):
        return []
    names = {entry.contender.name for case in cases for entry in case.outcome}
    contenders = [one for one in EVERY if one.name in names]
    lines = [[one.title, *(_cell(case, one) for case in cases)] for one in contenders]
    sizes = "; ".join(f"section {case.section} has {outcomes.size(case.outcome)}" for case in cases)
    knowledge = ([one.title, one.knows, one.sends] for one in contenders)
    return [
        "## The answer",
        "How much of multi-cell cooperation's gain can a base station get with no backhaul? The gain is counted from "
        f"cells that each optimise their own users' rates alone. {PILOTS.title} sends nothing. Improved cluster "
        "cooperation shares CSIT within a cluster, and has the same improvements as the local schemes.",
        "\n".join(f"- {_verdict(case)}" for case in cases),
        markdown(["Over improved cluster cooperation", *(f"{c.heading} (section {c.section})" for c in cases)], lines),
        "All schemes get proportional-fair weights, which aim at the geometric mean of the users' rates. Each "
        f"column is one set of channels, and ± is the paired 95% interval: {sizes}. Each scheme's variant, and "
        f"under full buffers its static power, were tuned on seed {TUNING_SEED} and judged on seed 1. Rates are "
        f"net of the reports' air time, at {REPORT_SYMBOLS} symbols each; the paper's networks get 20 MHz for that. "
        "The backhaul is free and has no delay. Cooperation shares CSIT, not user data, and finds local optima, so "
        "it is a benchmark and not a bound. The sections also give the sum rate and the 5th percentile, which can "
        "rank the schemes in another order.",
        "### What each scheme knows and sends",
        markdown(["Scheme", "A station is assumed to know", "What is sent"], knowledge),
        f"{RZF.title} is `{RZF.name}`: proportional-fair user pairing with regularised zero-forcing, a common "
        f"baseline in 3GPP evaluations. {SINGLE_CELL.title} is `{SINGLE_CELL.name}`. {IMPROVED_COOP.title} and "
        f"{CONSTANT_PRICE.title} are custom schemes, in `orchestrator/studies/paper/schemes/`. {NETWORK.title} "
        "chooses its own powers. It has one starting point and is not tuned, so shares of its gain may be too high.",
    ]


def _cases(measured: Measurements, chosen: Container[int]) -> list[_Case]:
    cases = []
    if 9 in chosen:
        cases.append(_Case("In the HetNet", "HetNet: geometric mean", "9a", measured.hetnet_fair, "user_se_geomean"))
    if 11 in chosen:
        place = "In 3GPP urban macro with full buffers"
        cases.append(_Case(place, "Urban macro: geometric mean", "11a", measured.uma_fair, "user_se_geomean"))
    if 13 in chosen:
        _, outcome, _ = measured.loads.values()
        load = f"{outcome.row(RZF)['utilisation']:.0%} utilisation"
        heading = f"Urban macro at {load}: mean user-perceived throughput"
        cases.append(_Case(f"With file traffic at {load}", heading, "13", outcome, "upt_mbps"))
    return cases


def _cell(case: _Case, contender: Contender) -> str:
    was_run = any(entry.contender.name == contender.name for entry in case.outcome)
    return text(case.outcome.row(contender, IMPROVED_COOP), case.ratio_key) if was_run else "-"


def _verdict(case: _Case) -> str:
    def share(of: Contender) -> str:
        return METRICS["share_of_gain"].text(*case.outcome.share_of_gain(case.metric, PILOTS, SINGLE_CELL, of))

    reports = standing(case.outcome.row(PRICED, PILOTS), case.ratio_key)
    return (
        f"{case.place}, {PILOTS.title} gets {share(IMPROVED_COOP)} of the gain of improved cluster cooperation, and "
        f"{share(NETWORK)} of the gain of {NETWORK.title}. With users' reports, {PRICED.title} is {reports} it."
    )
