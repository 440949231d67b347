"""The `silnr` command. Each command imports what it needs when it runs, so that ``--help`` is instant."""

import io
import logging
import os
import signal
import sys
from collections.abc import Callable

import typer

from orchestrator.cli import deploy, studies
from orchestrator.cli.runs import show, start, stored
from orchestrator.cli.scenarios import files, names
from schemas.errors import InputError, RunError, shortage

app = typer.Typer(
    help="Emulate base stations as separate processes, and compare precoding schemes with and without a backhaul. "
    "Start with: silnr run two-cell",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Run": (start.run, start.serve, studies.sweep, studies.reproduce),
    "Results": (show.show, stored.audit, stored.export, show.report),
    "Your own scenarios": (files.init, files.inspect, names.schemes, names.schema),
    "Deploy": (deploy.compose, deploy.logins, deploy.orchestrator, deploy.agent, deploy.channel),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"silnr-emulator {version('silnr-emulator')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    pass


class _StderrHandler(logging.Handler):
    """Prints log messages to the current `sys.stderr`, which a progress bar may replace. Each warning is shown once."""

    def __init__(self) -> None:
        super().__init__()
        self._warnings: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:  # each point of a sweep would repeat it
            if record.getMessage() in self._warnings:
                return
            self._warnings.add(record.getMessage())
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(level + self.format(record), file=sys.stderr)


def main(advise_flags: bool = True) -> None:
    """Run the command. Without `advise_flags`, its errors are worded for the dashboard."""
    for threads in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(threads, "1")  # Apple's Accelerate reads its thread limit only when it loads
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal still gets its table
    log = logging.getLogger("silnr")
    log.setLevel(logging.INFO)
    log.addHandler(_StderrHandler())
    log.propagate = False
    signal.signal(signal.SIGTERM, _as_interrupt)
    try:
        app(prog_name="silnr")
    except Exception as error:
        if message := shortage(error):
            sys.exit(f"error: {message}")
        if not isinstance(error, InputError | RunError | OSError):
            raise
        text = error.command_line if advise_flags and isinstance(error, InputError) else error
        print(f"error: {text}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _as_interrupt(number: int, frame: object) -> None:
    """Treat SIGTERM as Ctrl-C, through the current SIGINT handler, because asyncio installs its own."""
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, None)
