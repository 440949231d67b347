"""`silnr sweep` and `silnr reproduce`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from orchestrator.cli import options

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
    subject: options.Subject = None,
    out: Annotated[Path | None, Option(help="The sweep's folder.", show_default="one in sweeps/")] = None,
    fresh: Fresh = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    metric: Annotated[
        str | None,
        Option(
            "--metric",
            "--figure",
            help="The metric to plot, such as difference, served or share_of_gain.",
            show_default="sum_se; user_se_geomean under fairness; upt_mbps under traffic",
            rich_help_panel=_PLOT,
        ),
    ] = None,
    against: Annotated[
        str | None,
        Option(metavar="KEY", help="The key on the x axis.", show_default="the first", rich_help_panel=_PLOT),
    ] = None,
) -> None:
    """Run a scenario over a grid of values. Repeat the command to resume it, or give a sweep's folder to plot it."""
    from orchestrator.cli import display
    from orchestrator.cli.runs.printing import print_sweep
    from orchestrator.inputs.scenario import BUILT_IN, load, parse_overrides
    from orchestrator.metrics import catalogue
    from orchestrator.results.publishing import short_path
    from orchestrator.studies import folder, grid, plots, pools
    from orchestrator.studies.sweep import Sweep
    from schemas.errors import InputError

    if metric:
        catalogue.metric(metric)
    if scenario.lower() not in BUILT_IN and folder.is_sweep(Path(scenario)):
        if vary or scheme or settings or baseline or out or fresh:
            raise InputError(f"{scenario} is a sweep's folder, which takes only --metric, --against and --subject")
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

    results = results.about(subject) if subject else results
    print_sweep(results, metric)
    folder.write_plot(results, metric, against)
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
