"""The docs say what the code does."""

import re
import tomllib

import pytest

from bs_agent.schemes import BUILT_IN
from channel_server.scenario import Scenario
from harness import ROOT, silnr
from orchestrator.inputs.scenario import load
from schemas.faults import MISCHIEF, OUTAGES, SERVICE_FAULTS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", ["scenario", "messages"])
def test_the_published_schemas_are_in_step(name):
    assert silnr("schema", name).stdout == (ROOT / "docs" / "schemas" / f"{name}.json").read_text(), (
        "run `make generated`"
    )


def test_every_key_scheme_and_fault_is_documented():
    text = "".join(
        (ROOT / "docs" / f"{page}.md").read_text() for page in ("scenarios", "channels", "faults", "model", "radio")
    )
    schema = Scenario.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    names = {*keys, *BUILT_IN, *OUTAGES, *MISCHIEF, *SERVICE_FAULTS}
    assert {name for name in names if not re.search(rf"`\[*(\w+\.)?{name}\]*`", text)} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_scenario_snippets_load(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
        assert (linked := page.parent / (target or page.name)).exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    for snippet in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        if "project" not in (table := tomllib.loads(snippet)):
            load({"network": {"kind": "iid"}} | table)
