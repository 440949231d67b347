"""From results to a paper: the subject and baseline, LaTeX tables, the parameters, and plots."""

import itertools
import json
import re
import shlex
import subprocess
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import harness
import silnr
from bs_agent.schemes import BUILT_IN
from harness import SMALL, SMALL_ARGUMENTS, assert_same_rates, program, run_locally
from orchestrator.metrics import latex
from orchestrator.metrics.jackknife import Estimate
from orchestrator.metrics.metric import Metric
from orchestrator.metrics.styles import styles
from orchestrator.metrics.table import Column

AWKWARD = r"[a]_b & 50% #1 $x$ {y} ~^ \input{z} <é> " + "\N{GREEK SMALL LETTER ALPHA} \N{SNOWMAN}"
FAIR = {"fairness": "proportional", "drops": 3, "slots": 4, "network.fading": "rays", "carrier.band_mhz": 5}


@silnr.cooperative(share=lambda csit: {"nothing": np.zeros(1)})
def weak(csit, peers):
    return csit.own.conj().T / np.linalg.norm(csit.own)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return silnr.run(SMALL, schemes=["zf", "silnr", weak], engine="local", out=tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    return silnr.sweep(SMALL, schemes=["zf", "silnr"], vary={"network.snr_db": [0, 20]}, workers=1, out=out)


def output_of(*command):
    done = subprocess.run([program(command[0]), *command[1:]], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    return done.stdout


def test_the_users_cooperative_scheme_is_the_subject_and_not_the_yardstick(results):
    found, page = results.to_dict(), results._repr_html_()
    assert (found["subject"], found["baseline"]) == ("weak", "silnr")
    ratio = results.schemes[weak].sum_se / results.schemes["silnr"].sum_se
    assert found["comparisons"]["weak"]["ratio"] == pytest.approx(ratio)
    assert f"weak gets {100 * ratio:.1f} ±" in page and "of weak" not in page


def test_the_users_scheme_is_not_the_plots_baseline_when_it_comes_first():
    def mine(csit):
        return csit.own.conj().T / np.linalg.norm(csit.own)

    results = silnr.run(SMALL | {"slots": 3}, schemes=[mine, "mrt", "zf"], engine="local")
    assert results.to_dict()["baseline"] == "zf"
    assert "minus zf's" in results.plot().axes[0].get_xlabel()
    with pytest.raises(silnr.InputError, match="other="):
        results.compare(mine, results)


def test_the_parameters_are_in_words_and_a_sweeps_include_its_sounding(results):
    assert results.describe()["Channel model"] == "i.i.d. Rayleigh" and "Carrier (MHz)" not in results.describe()
    sounding = {"slots": 2, "pilots.period": 2, "pilots.history": 3, "speed_kmh": 3}
    swept = silnr.sweep("sites", schemes=["mrt"], vary={"speed_kmh": [3]}, overrides=sounding, workers=1).describe()
    rows = ("CSIT", "Sounding period (slots)", "Soundings used for prediction")
    assert [swept[row] for row in rows] == ["MMSE estimate", "2", "3"]


def test_the_subject_and_the_baseline_can_be_chosen(results):
    chosen = results.about("zf", baseline=weak)
    assert chosen.compare("zf") == results.compare("zf", weak)
    assert "zf gets" in chosen._repr_html_()
    assert r"\textbf{zf}" in chosen.to_latex() and r"\% of weak" in chosen.to_latex()
    assert "weak" in chosen.plot().axes[0].get_xlabel()
    for roles, words in ((["zff"], "Did you mean 'zf'"), (["zf", "zf"], "both the subject and the baseline")):
        with pytest.raises(silnr.InputError, match=words):
            results.about(*roles)


def test_the_command_takes_a_subject_and_checks_it_before_it_runs():
    arguments = ["run", *SMALL_ARGUMENTS, "--scheme=mrt,zf,silnr", "--set=slots=3", "--engine=local", "--out=run"]
    assert "not a scheme of the run" in harness.silnr(*arguments, "--subject=coop", code=2).stderr
    assert not Path("run").exists()
    found = json.loads(harness.silnr(*arguments, "--subject=mrt", "--baseline=zf", "--json").stdout)
    assert (found["subject"], found["comparisons"]["mrt"]["against"]) == ("mrt", "zf")


def test_under_fairness_the_geometric_mean_leads_and_mbit_per_s_say_what_they_leave_out():
    fair = run_locally(SMALL, FAIR, schemes=["zf", "silnr"])
    for text in (fair.to_latex(), fair._repr_html_()):
        assert text.index("Geometric mean") < text.index("Sum SE") < text.rindex("5th percentile")
    assert "DMRS" not in fair.to_latex()
    assert "DMRS" in fair.to_latex("cell_mbps") and "DMRS" in " ".join(fair.to_dict()["notes"])
    assert "DMRS" in fair.plot(kind="mean", metric="cell_mbps").get_supxlabel()


def test_tables_and_plots_compile_into_a_paper_with_names_as_text_and_no_type_3_font(results, swept):
    own = Figure()
    results.plot(kind="cdf", ax=own.subplots())
    for name, plot in (("a", results.plot()), ("b", swept.plot(kind="bar")), ("c", own)):
        plot.savefig(f"{name}.pdf")
    tables = [
        results.to_latex(labels={weak: AWKWARD, "zf": "*" + AWKWARD}, caption=AWKWARD),
        swept.about("zf").to_latex(["sum_se", "served"], labels={"zf": AWKWARD}),
        results.describe().to_latex(),
        swept.describe().to_latex(),
    ]
    Path("paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
        + "".join([*tables, *(rf"\includegraphics[width=3in]{{{name}}}\par" for name in "abc")])
        + r"\end{document}"
    )
    output_of("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex")
    assert "TrueType" in (fonts := output_of("pdffonts", "paper.pdf")) and "Type 3" not in fonts
    text = re.sub(r"\s", "", output_of("pdftotext", "paper.pdf", "-"))
    assert text.count("&50%#1$x${y}") >= 4 and r"\input{z}" in text and "U+2603" in text
    zf = results.schemes["zf"]
    [(value, half_width)] = re.findall(r"^ +zf & \$([\d.]+) \\pm ([\d.]+)\$", results.to_latex(), re.MULTILINE)
    assert (float(value), float(half_width)) == pytest.approx((zf.sum_se, zf.ci95), abs=0.051)


@pytest.mark.parametrize(
    ("entries", "cells"),
    [
        ([(1234.567, 23.4), (None, None)], [r"$1\,235 \pm 23$", "--"]),
        ([(47.44, 18.2), (14.06, 17.4), (0.31, 0.19)], [r"$47.4 \pm 18.2$", r"$14.1 \pm 17.4$", r"$0.3 \pm 0.2$"]),
        ([(41.237, 0.853)], [r"$41.24 \pm 0.85$"]),
        ([(41.237, None), (-0.01, None)], ["$41.2$", "$0.0$"]),
        ([(5.0, 2.0), (5.0, 2.0), (5.0, 0.001)], [r"$5.0 \pm 2.0$", r"$5.0 \pm 2.0$", r"$5.0 \pm 0.1$"]),
    ],
)
def test_the_interval_decides_the_digits(entries, cells):
    assert latex.numbers(Column(Metric("x"), "", "", [Estimate(*entry) for entry in entries])) == cells


def test_the_described_commands_repeat_the_run_and_the_sweep(results, swept):
    for described, out in ((results.describe(), "run"), (swept.describe(), "sweep")):
        assert described["Antennas per station"] == "6" and version("silnr-emulator") in described["Software"]
        harness.silnr(*shlex.split(described["Command to repeat"])[1:], f"--out={out}")
    assert swept.describe()["SNR (dB)"] == "0, 20"
    assert_same_rates(silnr.open_run("run"), results)
    assert silnr.open_sweep("sweep").rows == swept.rows


@pytest.mark.parametrize("kind", ["paired", "mean", "cdf", "slots"])
def test_each_kind_of_plot_fits_a_column_or_goes_into_the_users_axes(results, kind):
    plot = results.plot(kind=kind, labels={weak: "Proposed"})
    plot.draw_without_rendering()
    box = plot.get_tightbbox()
    assert plot.get_figwidth() == 3.5 and box.x0 >= 0 and box.x1 <= 3.5
    texts = [text for text in plot.findobj(lambda part: hasattr(part, "get_fontsize")) if text.get_text()]
    assert min(text.get_fontsize() for text in texts) >= 8 and "Proposed" in [text.get_text() for text in texts]

    own = Figure()
    left, right = own.subplots(1, 2)
    assert results.plot(kind=kind, ax=right) is own
    assert right.has_data() and not left.has_data()


def test_a_bad_choice_for_a_plot_is_named(results, swept):
    for source, choice, words in (
        (results, {"kind": "cfd"}, "cdf"),
        (results, {"labels": {"zff": "x"}}, "Did you mean 'zf'"),
        (results, {"kind": "mean", "metric": "mcs"}, "no value of mcs"),
        (results, {"metric": "served"}, "no paired difference"),
        (swept, {"ax": Figure()}, "one matplotlib Axes"),
        (swept, {"kind": "cdf"}, "line"),
    ):
        with pytest.raises(silnr.InputError, match=words):
            source.plot(**choice)


def test_no_two_schemes_of_a_plot_look_alike():
    usual = ["silnr", "silnr(victims='pilots')", "mc-mmse-greedy", "mc-mmse-greedy(victims='none')", "priced", "coop"]
    for number in range(200):
        looks = styles([*usual[: number % 7], f"mine{number}", f"other{number}", "silnr(tolerance=0.1)"]).values()
        for a, b in itertools.combinations(looks, 2):
            distance = np.linalg.norm(np.subtract(*(list(bytes.fromhex(one.light[1:])) for one in (a, b))))
            assert a.marker != b.marker and distance > 60
    assert len({look.marker for look in styles(BUILT_IN).values()}) == len(BUILT_IN)


def test_the_command_shows_a_stored_run_or_sweep_as_latex_and_as_a_plot(results, swept):
    shown = harness.silnr("show", results.run_dir, "--subject=zf", "--latex", "--label=zf=ZF=1", "--plot=a.pdf")
    assert shown.stdout == results.about("zf").to_latex(labels={"zf": "ZF=1"})
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert "--force" in harness.silnr("show", swept.folder, "--plot=a.pdf", code=2).stderr
    assert harness.silnr("show", swept.folder, "--latex", "--metric=ratio").stdout == swept.to_latex("ratio")
    assert "Command to repeat" in harness.silnr("show", swept.folder, "--describe").stdout
