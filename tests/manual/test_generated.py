"""The generated pages are in step with the code, and every public name has an example that runs."""

import doctest
import inspect
import runpy

import pytest

from harness import ROOT, silnr

REFERENCE = runpy.run_path(str(ROOT / "docs/tools/reference.py"))


@pytest.mark.parametrize("name", ["scenario", "messages"])
def test_the_published_schemas_are_in_step(name):
    assert silnr("schema", name).stdout == (ROOT / f"docs/schemas/{name}.json").read_text(), "run `make generated`"


@pytest.mark.parametrize("page", REFERENCE["PAGES"])
def test_the_reference_is_in_step_and_explains_every_entry(page):
    text = REFERENCE["text_of"](page)
    assert text == (ROOT / f"docs/reference/{page}.md").read_text(), "run `make generated`"
    if page != "schemes":  # its last column may be empty
        assert [row for row in text.splitlines() if row.endswith("|  |")] == []


def test_every_public_name_has_an_example_that_runs():
    public = dict(REFERENCE["PUBLIC"])
    for name, owner in REFERENCE["PUBLIC"].items():
        if inspect.isclass(owner):
            public |= {f"{name}.{key}": method for key, method in REFERENCE["methods"](owner).items()}
    names = {}
    exec(REFERENCE["EXAMPLE_SETUP"], names)
    parser, runner = doctest.DocTestParser(), doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    tests = [parser.get_doctest(inspect.getdoc(one) or "", names, name, None, 0) for name, one in public.items()]
    assert [test.name for test in tests if runner.run(test).failed] == []
    assert [test.name for test in tests if not test.examples] == []
