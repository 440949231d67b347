"""`silnr run` and `silnr serve`."""

import contextlib
import json
import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from orchestrator.cli import options

_BROKER = "Broker and processes"


class Engine(StrEnum):
    MQTT = "mqtt"
    LOCAL = "local"


def run(
    scenario: options.ScenarioName,
    scheme: options.Schemes = None,
    settings: options.Settings = None,
    engine: Annotated[
        Engine, Option(help="mqtt: one process for each station. local: one process for all.")
    ] = Engine.MQTT,
    out: Annotated[Path | None, Option(help="The run's folder.", show_default="a new one in runs/")] = None,
    resume: Annotated[
        bool, Option("--resume", help="Finish the run in --out, or in the folder given as SCENARIO.")
    ] = False,
    pace: Annotated[
        float | None, Option(min=0.01, help="Run at most this many slots per second, to watch the run.")
    ] = None,
    side_by_side: Annotated[
        bool, Option("--side-by-side", help="Advance the schemes together, each on processes of its own.")
    ] = False,
    subject: options.Subject = None,
    baseline: options.Baseline = None,
    as_json: options.Json = False,
    broker: Annotated[
        str, Option(help="embedded, mosquitto, mqtt://host:port or mqtts://host:port.", rich_help_panel=_BROKER)
    ] = "embedded",
    logins: Annotated[Path | None, Option(help="The folder from `silnr logins`.", rich_help_panel=_BROKER)] = None,
    ca_file: Annotated[Path | None, Option(help="Certificates to trust for mqtts.", rich_help_panel=_BROKER)] = None,
    external: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Processes that you start yourself: bs-1, channel, all.", rich_help_panel=_BROKER),
    ] = None,
    allow_unverified: Annotated[
        bool,
        Option("--allow-unverified", help="Run even if the broker fails the isolation test.", rich_help_panel=_BROKER),
    ] = False,
    serve: Annotated[
        bool, Option("--serve", help="Show the run in the dashboard, until Ctrl-C.", rich_help_panel="Dashboard")
    ] = False,
    host: options.Host = "127.0.0.1",
    port: options.Port = 8000,
    token_file: options.TokenFile = None,
) -> None:
    """Compare precoding schemes on a scenario."""
    from orchestrator.cli import display
    from orchestrator.cli.runs import printing
    from orchestrator.deploy.hosting import Hosting
    from orchestrator.inputs.python import label_of
    from orchestrator.inputs.scenario import load, parse_overrides
    from orchestrator.metrics.overview import check_roles
    from orchestrator.runner import Run
    from orchestrator.store.folders import RUNS

    loaded = load(scenario, parse_overrides(settings or (), scheme or ()))
    subject, baseline = (name and label_of(name) for name in (subject, baseline))
    check_roles(loaded.labels, subject, baseline)
    if resume and out is None and Path(scenario).is_dir():
        out = Path(scenario)
    outsiders = tuple(name.strip() for names in external or () for name in names.split(","))
    hosting = Hosting(broker, logins, ca_file, outsiders, allow_unverified, side_by_side)
    folders: list[Path] = []

    with contextlib.ExitStack() as stack:
        dashboard = None
        if serve:
            from orchestrator.web.server import Dashboard

            dashboard = stack.enter_context(
                Dashboard(out.absolute().parent if out else RUNS, None, host, port, token_file)
            )

        def announce(run_dir: Path) -> None:
            folders.append(run_dir)
            if dashboard:
                print(f"Dashboard: {dashboard.url(run_dir.name)}", file=sys.stderr, flush=True)

        # Whatever a custom scheme prints must not end up in the JSON.
        with contextlib.redirect_stdout(sys.stderr):
            job = Run(loaded, "local" if engine is Engine.LOCAL else "mqtt", hosting, out, resume, pace)
            total = job.scenario.total_slots
            try:
                with display.progress(dict.fromkeys(job.scenario.labels, total)) as show:

                    def report(counts: dict[str, int]) -> None:
                        for label, done in counts.items():
                            show(label, done, total)

                    results = job.execute(report, announce)
            except KeyboardInterrupt:
                if folders:
                    flags = hosting.flags if engine is Engine.MQTT else ["--engine=local"]
                    again = shlex.join(["--resume", *flags])
                    print(f"Stopped. To finish: silnr run {printing.short_path(folders[0])} {again}")
                raise

        if subject or baseline:
            results = results.about(subject, baseline)
        if as_json:
            print(json.dumps(results.to_dict(), indent=2))
        else:
            printing.print_results(results)
        sys.stdout.flush()
        if dashboard:
            print("The dashboard stays up until Ctrl-C.", file=sys.stderr)
            dashboard.wait()


def serve(
    runs: Annotated[Path, Option(help="The folder of runs to show and to add to.")] = Path("runs"),
    host: options.Host = "127.0.0.1",
    port: options.Port = 8000,
    token_file: options.TokenFile = None,
    data: options.Data = None,
    scheme: Annotated[
        list[str] | None, Option(metavar="FILE.py:F", help="Offer your own scheme in the page's form. Repeatable.")
    ] = None,
) -> None:
    """Open the dashboard and the REST API."""
    from orchestrator.web.server import Dashboard

    with Dashboard(runs, data, host, port, token_file, schemes=scheme or ()) as dashboard:
        print(f"Dashboard: {dashboard.url()}", file=sys.stderr, flush=True)
        dashboard.wait()
