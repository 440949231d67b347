"""`silnr sweep` and `silnr reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from orchestrator.cli import options


def sweep(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="A key and its values, or FROM:TO:STEP. Repeat it for a grid."),
    ] = None,
    scheme: options.Schemes = None,
    settings: options.Settings = None,
    baseline: Annotated[
        str | None, Option(help="The scheme that differences are taken from.", show_default="silnr")
    ] = None,
    out: Annotated[Path | None, Option(help="The sweep's folder.", show_default="one in sweeps/")] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run a scenario over a grid of values. Repeat the command to resume it."""
    from orchestrator.cli import display
    from orchestrator.cli.runs.printing import short_path
    from orchestrator.inputs.scenario import load, parse_overrides
    from orchestrator.studies import grid, plots, pools
    from orchestrator.studies.sweep import Sweep, as_csv

    loaded = load(scenario, parse_overrides(settings or (), scheme or ()))
    study = Sweep(loaded, grid.parse(vary) if vary else loaded.sweep, baseline)
    with pools.open_pool(workers, scheduler) as pool, display.progress() as show:
        folder = study.claim_folder(out)
        try:
            rows = study.run(folder, pool, lambda done, total: show("parts", done, total))
        except KeyboardInterrupt:
            print("Stopped. Repeat the command to resume.", file=sys.stderr)
            raise
    (folder / "results.csv").write_text(as_csv(rows), encoding="utf-8", newline="")
    plots.save(plots.sweep_figure(rows), folder / "sweep")

    table = [
        [
            *map(grid.as_text, row.point.values()),
            row.scheme,
            display.with_interval(row.summary.sum_se, row.summary.ci95),
            "" if row.scheme == row.baseline else display.with_interval(row.difference, row.difference_ci95, "+"),
        ]
        for row in rows
    ]
    display.table([*study.grid, "scheme", "sum SE ± 95%", f"minus {rows[0].baseline}"], table, left=len(study.grid) + 1)
    print(f"Wrote results.csv, sweep.png and sweep.pdf in {short_path(folder)}")


def reproduce(
    full: Annotated[bool, Option("--full/--quick", help="The full setting, or one of a few minutes.")] = False,
    only: Annotated[str | None, Option(metavar="1,4", help="Only these of the experiments 1 to 8.")] = None,
    out: Annotated[Path, Option(help="The folder to write.")] = Path("reproduction"),
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run the paper's experiments, and set its claims beside what is measured."""
    from orchestrator.cli import display
    from orchestrator.studies import pools
    from orchestrator.studies.paper import report

    chosen = report.choose(only)
    with pools.open_pool(workers, scheduler) as pool, display.progress() as show:
        claims = report.reproduce(out, full, chosen, pool, show)
    if claims:
        display.table(
            ["the paper's claim", "measured", "verdict"], [[c.claim, c.measured, c.verdict] for c in claims], left=3
        )
    print(f"Wrote {out / 'report.md'}, with the figures and their data beside it.")
