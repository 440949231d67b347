"""Running a scenario, and auditing the run."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from orchestrator import runner
from orchestrator.audit import auditor
from orchestrator.inputs.python import AnyScheme, Channels, from_python
from orchestrator.inputs.scenario import Source
from orchestrator.results.run import Results
from orchestrator.store.audits import Audit
from orchestrator.store.isolation import isolation_status
from orchestrator.store.reader import Store
from orchestrator.store.records import Engine
from schemas.errors import InputError

Folder = str | os.PathLike[str]


def run(
    scenario: Source | None = None,
    *,
    schemes: Sequence[AnyScheme] | None = None,
    overrides: Mapping[str, Any] | None = None,
    channels: Channels | None = None,
    engine: Engine = "mqtt",
    out: Folder | None = None,
    resume: bool = False,
    broker: str = "embedded",
    logins: Folder | None = None,
    ca_file: Folder | None = None,
    allow_unverified: bool = False,
) -> Results:
    """Run a scenario and return its results.

    Args:
        scenario: a built-in name, the path of a scenario or a channel file, or a mapping of its keys.
        schemes: names and functions, in place of the scenario's. `functools.partial` sets a function's parameters.
        overrides: keys and their values, dotted or nested: ``{"network": {"snr_db": 20}}`` changes that key alone.
        channels: in place of a channel file: an array, a list with a (slots, users, antennas) array for each
            station, or a dict of variables. The `network` keys say how to read them.
        engine: ``"mqtt"`` for one process for each station, or ``"local"`` for one process in all.
        out: the run's folder. By default, a new one under ``runs``.
        resume: finish the run in `out`, or in the folder given as `scenario`.
        broker, logins, ca_file, allow_unverified: for a broker of your own.

    Raises:
        InputError: the scenario or an argument is wrong. Nothing has run.
        RunError: the run could not finish. What it had stored is kept.

    Example:
        >>> run = silnr.run("two-cell", schemes=["zf", "silnr"], overrides={"slots": 5}, engine="local")
        >>> run.user_rates("zf").shape
        (5, 16)
    """
    if resume and out is None and isinstance(scenario, str | os.PathLike) and Path(scenario).is_dir():
        out = scenario
    return runner.run(
        from_python(scenario, schemes, overrides, channels),
        engine=engine,
        out=out,
        resume=resume,
        broker=broker,
        logins=logins,
        ca_file=ca_file,
        allow_unverified=allow_unverified,
    )


def audit(run_dir: Folder | Results, sample: int | None = None) -> Audit:
    """Check that each scheme of a run used only the information that it is allowed.

    This imports the run's custom schemes.

    Args:
        run_dir: the run's folder, or its `Results`, whose `isolation` then includes this audit.
        sample: replay only this many slots of each scheme. By default, all of them.

    Example:
        >>> audit = silnr.audit(results, sample=2)
        >>> audit.passed, audit.schemes["silnr"].verdict
        (True, 'local')
    """
    if sample is not None and sample < 1:
        raise InputError("sample: give 1 or more slots, or None for all")
    folder = run_dir.run_dir if isinstance(run_dir, Results) else Path(run_dir)
    found = auditor.audit(folder, sample)
    auditor.save(folder, found)
    if isinstance(run_dir, Results):
        with contextlib.suppress(InputError), Store(folder) as store:  # the audit has named any damage
            object.__setattr__(run_dir, "isolation", isolation_status(store, found))
    return found
