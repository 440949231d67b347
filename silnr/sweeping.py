"""`silnr.sweep`: runs a scenario over a grid of values."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from orchestrator.inputs.python import AnyScheme, Channels, from_python, label_of
from orchestrator.inputs.scenario import Source
from orchestrator.studies import grid as grids
from orchestrator.studies.folder import write_plot
from orchestrator.studies.pools import open_pool
from orchestrator.studies.results import SweepResults
from orchestrator.studies.sweep import Sweep


def sweep(
    scenario: Source | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    schemes: Sequence[AnyScheme] | None = None,
    overrides: Mapping[str, Any] | None = None,
    channels: Channels | None = None,
    baseline: AnyScheme | None = None,
    out: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> SweepResults:
    """Run a scenario over a grid of values, and write its table and plot. The same call again resumes it.

    Args:
        scenario, schemes, overrides, channels: as for `run`.
        vary: dotted keys and their values, such as ``{"network.snr_db": [0, 10]}``. By default, the scenario's `sweep`.
        baseline: the scheme that differences and ratios are taken from. By default `silnr`, or else the first.
        out: the sweep's folder. By default, one under ``sweeps``.
        fresh: compute every part again, and reuse none from an earlier call.
        workers: the number of processes. By default, one for each core.
        scheduler: the address of a Dask scheduler, to run there instead.

    Raises:
        InputError: the scenario or an argument is wrong. Nothing has run.
        RunError: the sweep could not finish. The parts that it had computed are kept.

    Example:
        >>> grid = {"network.antennas": [8, 16]}
        >>> study = silnr.sweep("two-cell", vary=grid, schemes=["zf"], overrides={"slots": 5}, workers=1)
        >>> study.to_frame()["network.antennas"].tolist()
        [8, 16]
    """
    loaded = from_python(scenario, schemes, overrides, channels)
    study = Sweep(
        loaded, loaded.sweep if vary is None else grids.from_python(vary), label_of(baseline) if baseline else None
    )
    with open_pool(workers, scheduler) as pool:
        results = study.execute(Path(out) if out else None, pool, fresh=fresh)
    write_plot(results)
    return results
