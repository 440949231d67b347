"""A run's results and an audit's verdicts, as people read them."""

import os
import shlex
from pathlib import Path

from channel_server.networks import layout_of
from orchestrator.audit.report import Audit, Check
from orchestrator.cli.display import printable, table, with_interval
from orchestrator.store.results import Results


def short_path(path: Path) -> str:
    return shlex.quote(os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path))


def print_results(results: Results) -> None:
    scenario, summaries = results.scenario, results.schemes
    print(f"\n{printable(scenario.name)}: {layout_of(scenario, 0).describe()}, {scenario.csit} CSIT.")
    print(f"Means over {scenario.total_slots} slots, in bit/s/Hz.")
    table(
        [
            "scheme",
            "sum SE\n± 95%",
            "share\nof coop",
            "5th-pct\nuser",
            "Jain\nindex",
            "users\nserved",
            "backhaul\nbytes/slot",
        ],
        [
            [
                name,
                with_interval(s.sum_se, s.ci95),
                "-" if s.share_of_coop is None else f"{s.share_of_coop:.1%}",
                f"{s.user_se_p5:.3f}",
                f"{s.jain:.3f}",
                f"{s.served:.0%}",
                f"{s.backhaul_bytes_per_slot:,.0f}",
            ]
            for name, s in summaries.items()
        ],
    )
    cells = [[name, *(f"{s.cell_se[i]:.2f}" for s in summaries.values())] for i, name in enumerate(results.stations)]
    table(["cell", *summaries], cells)

    for name, s in summaries.items():
        if s.missed:
            print(f"{name}: {s.missed} station-slots had no valid precoder in time.")
        if s.unconverged:
            print(f"{name}: {s.unconverged} solves stopped at the limit on iterations.")
        if s.local_maxima is not None:
            print(f"{name}: {s.local_maxima:.1%} of the solutions are local maxima; mean residual {s.residual:.2g}.")
    isolation, folder = results.isolation, short_path(results.run_dir)
    print(f"Isolation was {'' if isolation.verified else 'not '}verified: {isolation.detail}.")
    if results.status == "finished":
        print(f"Saved in {folder}. To check it: silnr audit {folder}")
    else:
        print(f"The run was {results.status}. To finish it: silnr run {folder} --resume")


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
            print(line(label, check, "no" if by_design else "FAILED"))
    print(f"\nThe audit {'passed' if audit.passed else 'FAILED'}.")
