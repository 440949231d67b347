"""`silnr show` and `silnr report`: a stored run or sweep as tables, LaTeX, a plot or one HTML file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from orchestrator.cli import options
from schemas.errors import InputError

_PAPER = "For a paper"


def show(
    folder: Annotated[Path, Argument(help="A run's or a sweep's folder.", show_default=False)],
    subject: options.Subject = None,
    baseline: options.Baseline = None,
    latex: Annotated[bool, Option("--latex", help="Print a LaTeX table.", rich_help_panel=_PAPER)] = False,
    describe: Annotated[
        bool, Option("--describe", help="Print the simulation parameters, not the results.", rich_help_panel=_PAPER)
    ] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Write a plot: .pdf, .png, .svg or .eps.", rich_help_panel=_PAPER)
    ] = None,
    kind: Annotated[
        str | None,
        Option(help="The plot of a run: paired, mean, cdf or slots. Of a sweep: line or bar.", rich_help_panel=_PAPER),
    ] = None,
    metric: Annotated[
        list[str] | None, Option(metavar="A,B", help="The metrics of the LaTeX table or plot.", rich_help_panel=_PAPER)
    ] = None,
    against: Annotated[
        str | None, Option(metavar="KEY", help="The swept key on the x axis.", rich_help_panel=_PAPER)
    ] = None,
    label: Annotated[
        list[str] | None, Option(metavar="SCHEME=NAME", help="Your name for a scheme.", rich_help_panel=_PAPER)
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite the plot's file.", rich_help_panel=_PAPER)] = False,
) -> None:
    """Print the results of a stored run or sweep, or turn them into a LaTeX table or a plot."""
    import sys

    from orchestrator.cli import display
    from orchestrator.cli.runs import printing
    from orchestrator.results.run import Results, open_run
    from orchestrator.store.folders import replacing
    from orchestrator.studies.folder import is_sweep, open_sweep
    from orchestrator.studies.results import SweepResults

    metrics = [key.strip() for keys in metric or () for key in keys.split(",")]
    labels = dict(map(_scheme_and_name, label or ()))
    if (kind or against) and not plot:
        raise InputError("--kind and --against are for a plot: add --plot FILE")
    if (metrics or labels) and not (plot or (latex and not describe)):
        raise InputError("--metric and --label are for a LaTeX table of results or a plot: add --latex or --plot FILE")
    if plot and plot.suffix.lower() not in (".pdf", ".png", ".svg", ".eps"):
        raise InputError(f"--plot {plot}: end the name in .pdf, .png, .svg or .eps")
    options.refuse_to_overwrite(plot, force)

    results: Results | SweepResults
    drawing: dict[str, Any] = {"labels": labels} | ({"kind": kind} if kind else {})
    if is_sweep(folder):
        results = open_sweep(folder).about(subject) if subject else open_sweep(folder)
        if baseline and baseline != results.baseline:
            raise InputError(
                f"the sweep's baseline is {results.baseline}. For another, repeat `silnr sweep` with --baseline: "
                "it reuses every slot that it has computed."
            )
        drawing |= {"figure": next(iter(metrics), None), "against": against}
    elif against:
        raise InputError(f"--against is for a sweep, and {folder} is not a sweep's folder")
    else:
        results = open_run(folder).about(subject, baseline)
        drawing |= {"metric": next(iter(metrics), None)}

    if plot:
        figure = results.plot(**drawing)
        with replacing(plot) as file:
            figure.savefig(file, format=plot.suffix[1:].lower(), dpi=300)
        print(f"Wrote {plot}", file=sys.stderr)
    if latex:
        print(results.describe().to_latex() if describe else results.to_latex(metrics or None, labels=labels), end="")
    elif describe:
        display.table(*results.describe().as_text(), left=2)
    elif not plot and isinstance(results, Results):
        printing.print_results(results)
    elif not plot and isinstance(results, SweepResults):
        printing.print_sweep(results)


def report(
    run_dir: options.RunDir,
    out: Annotated[Path | None, Option(help="The file to write.", show_default="report.html in RUN_DIR")] = None,
    force: Annotated[bool, Option("--force", help="Overwrite --out.")] = False,
    subject: options.Subject = None,
    baseline: options.Baseline = None,
) -> None:
    """Write a run as one HTML file, which opens without a server."""
    from orchestrator.store.folders import replacing
    from orchestrator.store.reader import Store
    from orchestrator.web.report import report_html
    from schemas.schemes import label

    options.refuse_to_overwrite(out, force)
    path = out or run_dir / "report.html"
    with Store(run_dir.resolve()) as store:
        page = report_html(store, subject and label(subject), baseline and label(baseline))
    with replacing(path) as file:
        file.write(page.encode())
    print(path)


def _scheme_and_name(text: str) -> tuple[str, str]:
    """Split ``SCHEME=NAME`` at the first equals sign that is not among the scheme's parameters."""
    for index, character in enumerate(text):
        if character == "=" and text.count("(", 0, index) == text.count(")", 0, index):
            return text[:index], text[index + 1 :]
    raise InputError(f"--label {text}: write it as SCHEME=NAME, such as silnr=Proposed")
