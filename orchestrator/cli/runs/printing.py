"""Prints the results of a run or a sweep, and the verdicts of an audit."""

import shlex

from orchestrator.cli.display import paragraph, printable, table
from orchestrator.metrics.conditions import conditions
from orchestrator.metrics.table import extent, headline, notes, tables
from orchestrator.results.publishing import short_path
from orchestrator.results.run import Results, overview_of
from orchestrator.store.audits import Audit, Check
from orchestrator.store.reader import Store
from orchestrator.studies.results import SweepResults, text_table

__all__ = ["print_audit", "print_results", "print_sweep", "short_path"]


def print_results(results: Results) -> None:
    scenario, summaries, view = results.scenario, results.schemes, overview_of(results)
    with Store(results.run_dir) as store:
        manifest, topology = store.manifest, store.topology(0)
    print(printable(f"\n{scenario.name}: {topology.describe()}."))
    paragraph(f"With {'; '.join(conditions(scenario))}.")
    print(extent(scenario))
    if sentence := headline(view):
        paragraph(f"\n{sentence}")
    for one in tables(view):
        table(*one.as_text())
    cells = [[name, *(f"{s.cell_se[i]:.2f}" for s in summaries.values())] for i, name in enumerate(results.stations)]
    table(["Cell SE (bit/s/Hz)", *summaries], cells)

    for note in notes(view):
        paragraph(note)
    if scenario.sweep:
        paragraph(f"This run skipped the scenario's [sweep] of {', '.join(scenario.sweep)}: `silnr sweep` runs that.")
    paragraph(str(results.isolation))
    folder = short_path(results.run_dir)
    if results.status == "finished":
        print(f"Saved in {folder}. To check it: silnr audit {folder}")
    else:
        flags = [flag for start in manifest.starts[-1:] for flag in start.flags]
        print(f"The run was {results.status}. To finish it: silnr run {folder} {shlex.join(['--resume', *flags])}")


def print_sweep(results: SweepResults, extra_metric: str | None = None) -> None:
    (header, rows), remarks = text_table(results, extra_metric)
    table(header, rows, left=len(results.grid) + 1)
    for note in remarks:
        paragraph(note)


def print_audit(audit: Audit) -> None:
    def line(name: str, check: Check, failure: str = "FAILED") -> str:
        word = {True: "ok", False: failure, None: "n/a"}[check.passed]
        return printable(f"  {name:<17}{word:<8}{check.detail}")

    print(f"store\n{line('integrity', audit.store)}")
    for name, found in audit.schemes.items():
        by_design = found.verdict == "not local"
        print(printable(f"\n{name}: {found.verdict.upper()}{', as a cooperative scheme is by design' * by_design}"))
        print(line("probe", found.probe))
        for label, check in (
            ("backhaul", found.backhaul),
            ("replay", found.replay),
            ("non-interference", found.non_interference),
        ):
            print(line(label, check, "no" if found.shared_inputs else "FAILED"))
        if found.shared_inputs:
            print(line("shared inputs", found.shared_inputs))
    print(f"\nThe audit {'passed' if audit.passed else 'FAILED'}.")
