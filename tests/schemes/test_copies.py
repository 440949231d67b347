"""The files that a scheme depends on, and the copies that a run keeps of them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import silnr as api
from harness import SMALL, run_locally
from orchestrator.inputs import dependencies
from schemas import limits

pytestmark = pytest.mark.slow

BODY = "    return {gain} * csit.own.conj().T / np.linalg.norm(csit.own)\n"


def scheme(gain, head=""):
    Path("lab").mkdir(exist_ok=True)
    np.save("lab/gain_6.npy", 0.5)
    Path("lab/mine.py").write_text(
        f"import numpy as np, pathlib\nHERE = pathlib.Path(__file__).parent\n{head}\ndef f(csit):\n"
        + BODY.format(gain=gain)
    )
    return "lab/mine.py:f"


@pytest.mark.parametrize(
    ("gain", "head"),
    [
        ("GAIN", "GAIN = np.load(next(p for p in HERE.iterdir() if 'gain' in p.name))"),
        ("np.load(HERE / 'gain_6.npy')", ""),
        ("np.load(HERE / f'gain_{csit.own.shape[1]}.npy')", ""),
        ("np.load(HERE / ('gain_' + str(6) + '.npy'))", ""),
        ("np.load('lab/gain_6.npy')", ""),
    ],
)
def test_a_run_is_audited_after_its_scheme_and_data_have_changed_or_gone(gain, head):
    name = scheme(gain, head)
    Path("lab/private.txt").write_text("nothing names this")
    results = run_locally(SMALL, {"slots": 2}, schemes=[name], out="run")
    assert sorted(path.name for path in Path("run/schemes/lab").iterdir()) == ["gain_6.npy", "mine.py"]
    np.save("lab/gain_6.npy", 0.9)
    assert api.audit("run").schemes["mine.py:f"].verdict == "local"
    with pytest.raises(api.InputError, match=r"gain_6\.npy has changed since the run began.*run/schemes/lab"):
        run_locally(SMALL, {"slots": 2}, schemes=[name], out="run", resume=True)
    Path("lab/mine.py").write_text("def f(:")
    assert api.audit("run").passed
    shutil.rmtree("lab")
    Path("run").rename("moved")
    assert api.audit("moved").passed
    if "HERE" in gain + head:
        assert run_locally("moved").schemes["mine.py:f"].sum_se == results.schemes["mine.py:f"].sum_se


def test_data_that_is_read_by_its_full_path_and_has_changed_is_no_breach():
    run_locally(SMALL, schemes=[scheme(f"np.load({str(Path('lab/gain_6.npy').absolute())!r})")], out="run")
    np.save("lab/gain_6.npy", 0.9)
    with pytest.raises(api.InputError, match=r"gain_6\.npy has changed since the run.*run/schemes/lab/gain_6"):
        api.audit("run")


def test_what_is_too_large_to_keep_is_named(monkeypatch, caplog):
    name = scheme("np.load(HERE / 'gain_6.npy')[0]")
    np.save("lab/gain_6.npy", np.full(1000, 0.5))
    monkeypatch.setattr(limits, "KEPT_BYTES", 2000)
    run_locally(SMALL, schemes=[name], out="run")
    assert "no room for" in caplog.text
    Path("lab/mine.py").write_text("")
    assert api.audit("run").passed
    np.save("lab/gain_6.npy", [0.9])
    with pytest.raises(api.InputError, match=r"gain_6\.npy is not the original"):
        api.audit("run")


def test_modules_packages_folders_and_parameters_are_followed():
    files = {
        "mine.py": "import helper\ndef f(csit, table=None):\n    from net import layers\n"
        "    open(HERE / 'models' / 'a.bin')",
        "helper.py": "LOG = 'run.log'",
        "net/__init__.py": "",
        "net/layers.py": "from . import deep",
        "net/deep.py": "",
        "models/a.bin": "",
        "table.csv": "",
    }
    for name, text in (files | {"other.py": "", "run.log": "", "models/b.bin": ""}).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    assert set(dependencies.files_of("mine.py:f(table='table.csv')")) == {Path(name).absolute() for name in files}


@pytest.mark.parametrize("engine", ["mqtt", "local"])
def test_an_edit_in_the_middle_of_a_run_is_not_seen(engine, caplog):
    edit = "(HERE / 'mine.py').write_text('f = None') * 0 + 0.5 if csit.slot == 19 else 0.5"
    results = api.run(SMALL, schemes=[scheme(f"({edit})")], overrides={"drops": 2, "slots": 20}, engine=engine)
    np.testing.assert_allclose(np.linalg.norm(results.precoders("mine.py:f", 0), axis=(1, 2)), [0.5] * 40)
    assert "mine.py changed during the run" in caplog.text
