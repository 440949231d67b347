"""The docs say what the code does."""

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
    def table(text, first_column):
        rows = (line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| "))
        return {row[0]: re.findall(r"[\d.]+", " ".join(row[first_column:])) for row in list(rows)[1:]}

    readme = (ROOT / "README.md").read_text().partition("## The answer")[2].partition("\n## ")[0]
    report = (ROOT / "docs/results/report.md").read_text().partition("\n### ")[0]
    percentages, ratios = table(readme, 2), table(report, 1)
    assert len(percentages) > 5
    assert percentages == {name: [f"{100 * float(x):.1f}" for x in ratios[name]] for name in percentages}

    shares = re.findall(r"(\d+) ± \d+% of the gain", report)
    assert re.findall(r"(\d+)%", readme.partition("\n|")[0]) == shares[:4:2] + shares[1::2]
