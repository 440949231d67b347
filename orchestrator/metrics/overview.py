"""Compares each scheme of a run with one baseline scheme. The subject is the scheme that the comparison is about."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from channel_server.scenario import Scenario
from orchestrator.metrics.comparisons import Comparison, compare
from orchestrator.metrics.schemes import summarise
from orchestrator.metrics.series import Series
from orchestrator.metrics.summary import SchemeSummary, leading_metrics
from schemas.errors import InputError, suggest


@dataclass(frozen=True)
class Overview:
    """The metrics of a run's schemes, and their comparisons with the baseline."""

    scenario: Scenario
    schemes: Mapping[str, SchemeSummary]
    """The metrics of each scheme that has run more than `warmup_slots` slots, by label."""
    subject: str | None
    baseline: str | None
    """The baseline's label, or None until two schemes have metrics."""
    comparisons: Mapping[str, Comparison]
    """The comparison of each other scheme with the baseline, by label."""

    @property
    def leading(self) -> list[str]:
        """The keys of this scenario's main metrics, such as `sum_se`, with the most important first."""
        return leading_metrics(self.scenario)


def check_roles(schemes: Collection[str], subject: str | None, baseline: str | None) -> None:
    """Refuse a subject or a baseline that is not among the schemes, and one scheme in both roles."""
    for role, name in (("subject", subject), ("baseline", baseline)):
        if name is not None and name not in schemes:
            raise InputError(f"the {role} '{name[:100]}' is not a scheme of the run. {suggest(name, schemes)}")
    if subject is not None and subject == baseline:
        raise InputError(f"{subject} is both the subject and the baseline: choose another scheme for one of them")


def overview(run: Sequence[Series], subject: str | None = None, baseline: str | None = None) -> Overview:
    """Summarise and compare a run's schemes. A subject or baseline that has no metrics yet is replaced by the default.

    The default subject is the first custom scheme, or else the best scheme that needs no backhaul. The default
    baseline is the best built-in scheme that cooperates within the cluster, or else `silnr`, or else the best other.
    "Best" means the highest value of the first metric in `Overview.leading`.
    """
    scenario, by_label = run[0].scenario, {series.scheme: series for series in run}
    check_roles(by_label, subject, baseline)

    schemes, traits = summarise(run), scenario.traits_of
    first = leading_metrics(scenario)[0]
    ranked = sorted(schemes, key=lambda name: -(getattr(schemes[name], first) or 0))
    if subject not in schemes:
        custom = [name for name in schemes if not traits(name).built_in]
        candidates = [*custom, *(name for name in ranked if not traits(name).cooperative), *ranked]
        subject = next((name for name in candidates if name != baseline), None)
    if baseline not in schemes:
        cooperative = [name for name in ranked if traits(name).built_in and traits(name).scope == "cooperative"]
        baseline = next(
            (name for name in (*cooperative, "silnr", *ranked) if name != subject and name in schemes), None
        )
    if subject is None or baseline is None:
        return Overview(scenario, schemes, subject or baseline, None, {})
    comparisons = {name: compare(by_label[name], by_label[baseline]) for name in schemes if name != baseline}
    return Overview(scenario, schemes, subject, baseline, comparisons)
