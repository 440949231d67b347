"""`silnr sweep` and `silnr reproduce`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from orchestrator.cli import options

if TYPE_CHECKING:
    from orchestrator.studies.results import SweepResults

Fresh = Annotated[bool, Option("--fresh", help="Compute every part again, and reuse none.")]
_PLOT = "Plot"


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
    fresh: Fresh = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    figure: Annotated[
        str, Option(help="The metric to plot, such as difference, served or share_of_gain.", rich_help_panel=_PLOT)
    ] = "sum_se",
    against: Annotated[
        str | None,
        Option(metavar="KEY", help="The key on the x axis.", show_default="the first", rich_help_panel=_PLOT),
    ] = None,
) -> None:
    """Run a scenario over a grid of values. Repeat the command to resume it, or give a sweep's folder to plot it."""
    from orchestrator.cli import display
    from orchestrator.cli.runs.printing import short_path
    from orchestrator.figures import catalogue
    from orchestrator.inputs.scenario import BUILT_IN, load, parse_overrides
    from orchestrator.studies import folder, grid, plots, pools
    from orchestrator.studies.sweep import Sweep
    from schemas.errors import InputError

    catalogue.figure(figure)
    if scenario.lower() not in BUILT_IN and folder.is_sweep(Path(scenario)):
        if vary or scheme or settings or baseline or out or fresh:
            raise InputError(f"{scenario} is a sweep's folder, which takes only --figure and --against")
        results, written = folder.open_sweep(scenario), ""
    else:
        loaded = load(scenario, parse_overrides(settings or (), scheme or ()))
        study = Sweep(loaded, grid.parse(vary) if vary else loaded.sweep, baseline)
        plots.check_key(against, list(study.grid))
        with pools.open_pool(workers, scheduler) as pool, display.progress() as show:
            try:
                results = study.execute(out, pool, lambda done, total: show("parts", done, total), fresh)
            except KeyboardInterrupt:
                print(f"Stopped. Repeat the command{' without --fresh' * fresh} to resume.", file=sys.stderr)
                raise
        written = "results.csv, "

    _print_sweep(results, figure)
    plots.sweep_plot(results.rows, figure, against).save(results.folder / "sweep")
    print(f"Wrote {written}sweep.png and sweep.pdf in {short_path(results.folder)}")


def reproduce(
    full: Annotated[
        bool, Option("--full/--quick", help="Use all the samples, or few enough for a few minutes.")
    ] = False,
    only: Annotated[str | None, Option(metavar="1,4", help="Only the experiments with these numbers.")] = None,
    out: Annotated[Path, Option(help="The folder to write.")] = Path("reproduction"),
    fresh: Fresh = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run the paper's experiments and ours, and compare the paper's claims with the measurements."""
    from orchestrator.cli import display
    from orchestrator.studies import pools
    from orchestrator.studies.paper import report

    chosen = report.choose(only)
    with pools.open_pool(workers, scheduler) as pool, display.progress() as show:
        claims = report.reproduce(out, full, chosen, pool, show, fresh)
    if claims:
        lines = [[c.claim, c.measured, c.verdict, c.against_stronger.replace("*", "")] for c in claims]
        display.table(["the paper's claim", "measured", "verdict", "against the stronger baseline"], lines, left=4)
    print(f"Wrote {out / 'report.md'}, with the plots and their data beside it.")


def _print_sweep(results: "SweepResults", plotted: str) -> None:
    from orchestrator.cli import display
    from orchestrator.figures.catalogue import FIGURES
    from orchestrator.figures.table import heading
    from orchestrator.studies.grid import as_text

    shown = [FIGURES[key] for key in dict.fromkeys(["sum_se", "difference", "served", "user_se_p5", plotted])]
    header = [f"minus\n{results.baseline}" if f.key == "difference" else heading(f.key) for f in shown]
    lines = [
        [
            *map(as_text, row.point.values()),
            row.series,
            *(
                "" if f.key == "difference" and row.scheme == row["baseline"] else f.text(row[f.key], row[f.interval])
                for f in shown
            ),
        ]
        for row in results.rows
    ]
    display.table([*results.grid, "scheme", *header], lines, left=len(results.grid) + 1)
    for note in dict.fromkeys(row["ci95_note"] for row in results.rows if row["ci95_note"]):
        everywhere = all(row["ci95_note"] == note for row in results.rows)
        print(display.printable(f"In {'all' if everywhere else 'some'} rows, {note}."))
    if results.status != "finished":
        print(f"The sweep is {results.status}, with {results.done} of its {results.total} points.")
