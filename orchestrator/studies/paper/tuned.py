"""Our comparisons on the paper's networks, with each scheme at its best settings and a cost for reports."""

from orchestrator.studies.paper import outcomes
from orchestrator.studies.paper.contenders import CONSTANT_PRICE, COOP, GREEDY, PRICED
from orchestrator.studies.paper.contest import Outcome
from orchestrator.studies.paper.exhibit import Exhibit, standing, text
from orchestrator.studies.paper.measurements import Measurements
from orchestrator.studies.paper.outcomes import FAIR_METRICS, FAIR_RATIOS, GEOMEAN_RATIO, SUM_RATE_METRICS
from orchestrator.studies.rows import as_csv


def hetnet_fair(measured: Measurements) -> Exhibit:
    outcome = measured.hetnet_fair
    priced, coop = outcome.row(PRICED), outcome.row(COOP)
    caption = (
        f"The scenario `hetnet` under proportional fairness, with Shannon rates, on {outcomes.size(outcome)}. "
        f"{_powers(measured)} The reports of `priced` are {priced['report_bits_per_slot']:,.0f} bits a slot in the "
        f"whole network, and take {text(priced, 'report_overhead')} of a station's slot. Cluster cooperation sends "
        f"{8 * coop['backhaul_bytes_per_slot']:,.0f} bits a slot unquantised, besides the covariances. Section 8c "
        f"shows what quantisation costs. {constant_price_note(outcome)}"
    )
    plot, table = outcomes.plot(outcome, FAIR_RATIOS), outcomes.table(outcome, FAIR_METRICS)
    return Exhibit("9a-hetnet-fair", "The HetNet, with fairness", plot, as_csv(outcome.rows()), caption, table)


def hetnet_sum_rate(measured: Measurements) -> Exhibit:
    outcome = measured.hetnet_sum_rate
    caption = (
        f"The scenario `hetnet` with no fair weights, on {outcomes.size(outcome)}. Each scheme is tuned again, for the "
        "sum rate. A scheme that maximises the sum rate leaves its weakest users unserved. The sum rate of `priced` is "
        f"{standing(outcome.row(PRICED, COOP), 'ratio')} that of cluster cooperation, and the sum rate of "
        f"{GREEDY.title} is {standing(outcome.row(GREEDY), 'ratio')} that of `silnr`."
    )
    table = outcomes.table(outcome, SUM_RATE_METRICS)
    return Exhibit("9b-hetnet-sum-rate", "The HetNet, for the sum rate", None, as_csv(outcome.rows()), caption, table)


def two_cells(measured: Measurements) -> Exhibit:
    plain, fair = map(measured.two_cell_pricing, ("none", "proportional"))
    tables = [
        "For the sum rate:",
        outcomes.table(plain, SUM_RATE_METRICS),
        "Under proportional fairness:",
        outcomes.table(fair, FAIR_METRICS),
    ]
    caption = (
        f"The scenario `two-cell`, on {outcomes.size(plain)}. The two cells are one cluster, so there are no outside "
        "users to protect. With no fair weights, a user who is not served reports a low price, is then interfered "
        "with, and can stay unserved."
    )
    rows = [*plain.rows(point={"fairness": "none"}), *fair.rows(point={"fairness": "proportional"})]
    return Exhibit("9c-two-cells", "Pricing in two cells", None, as_csv(rows), caption, "\n\n".join(tables))


def constant_price_note(outcome: Outcome) -> str:
    """Say what `priced` owes to its reports."""
    return (
        "With one constant price and no reports, the geometric mean of `priced` is "
        f"{standing(outcome.row(CONSTANT_PRICE, PRICED), GEOMEAN_RATIO)} its value with reports."
    )


def _powers(measured: Measurements) -> str:
    return f"The macros' power is tuned over {', '.join(map(str, measured.macro_powers_dbm))} dBm."
