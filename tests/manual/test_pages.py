"""The docs say what the code does."""

import csv
import re
import tomllib

import pytest

from bs_agent.schemes import BUILT_IN
from harness import ROOT
from orchestrator.inputs.scenario import load
from schemas.faults import OUTAGES, SERVICE_FAULTS, STATION_FAULTS
from schemas.solver import Solver

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_scheme_parameter_and_fault_is_explained():
    text = "".join((ROOT / "docs" / f"{page}.md").read_text() for page in ("faults", "model"))
    parameters = {key for scheme in BUILT_IN.values() for key in scheme.parameters} - set(Solver.model_fields)
    names = {*BUILT_IN, *parameters, *OUTAGES, *STATION_FAULTS, *SERVICE_FAULTS}
    assert {name for name in names if f"`{name}`" not in text} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_scenario_snippets_load(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
        assert (linked := page.parent / (target or page.name)).exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    for snippet in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        if "project" not in (table := tomllib.loads(snippet)):
            load({"network": {"kind": "iid"}} | table)


def test_the_readmes_figures_are_those_of_the_results():
    def figure(experiment, scheme, key, **point):
        rows = csv.DictReader((ROOT / "docs" / "results" / f"{experiment}.csv").read_text().splitlines())
        (row,) = (row for row in rows if row.items() >= {"scheme": scheme, **point}.items())
        return float(row[key])

    def hetnet(scheme, key, fairness="none"):
        return figure("9a-exchange", scheme, key, fairness=fairness)

    readme = (ROOT / "README.md").read_text()
    table = re.findall(r"^\| `(.+?)` \| .+? \| (.+) \|$", readme, re.MULTILINE)
    assert len(table) == 6
    for scheme, cells in table:
        keys = ("sum_se", "served", "user_se_p5", "share_of_coop", "share_of_gain")
        fair = hetnet(scheme, "user_se_p5", "proportional")
        form = "{:.0f} | {:.0%} | {:.2f} ({fair:.2f}) | {:.0%} | {:.0%}"
        assert cells == form.format(*(hetnet(scheme, key) for key in keys), fair=fair)

    shares = ("share_of_coop", "share_of_gain")
    rate, gain = (figure("1-two-cell-snr", "silnr", key, **{"network.snr_db": "10"}) for key in shares)
    greedy, priced = (
        sorted(figure("11-uma", scheme, "ratio", speed_kmh=speed) for speed in ("3", "30"))
        for scheme in ("mc-mmse-greedy", "priced")
    )
    for phrase in (
        f"gets {hetnet('silnr', 'share_of_gain'):.0%} of the gain",
        f"{hetnet('priced', 'report_bits_per_slot') / 1000:.0f} kbit a slot",
        f"{rate:.0%} of cooperation's rate, but only {gain:.0%} of its gain",
        f"{100 / greedy[1] - 100:.0f} to {1 / greedy[0] - 1:.0%} above `mc-mmse-greedy`",
        f"{100 * priced[0] - 100:.0f} to {priced[1] - 1:.0%} above `silnr`",
    ):
        assert phrase in " ".join(readme.split())
