"""Runs the experiments, and writes their plots, their data and the report."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from channel_server.networks.tr38901.drawing import check_installed
from orchestrator.metrics.plots import look
from orchestrator.store.folders import make_folder
from orchestrator.studies.paper import answer, beyond, calibration, claims, experiments, tuned, urban_macro
from orchestrator.studies.paper.claims import Claim
from orchestrator.studies.paper.exhibit import Exhibit, markdown
from orchestrator.studies.paper.measurements import STRONGER, Measurements
from orchestrator.studies.tasks import Pool
from schemas.errors import InputError

EXPERIMENTS: dict[int, Sequence[Callable[[Measurements], Exhibit]]] = {
    1: [experiments.two_cell_snr],
    2: [experiments.two_cell_antennas],
    3: [experiments.layout],
    4: [experiments.hetnet_perfect],
    5: [experiments.hetnet_noisy],
    6: [experiments.convergence_curves],
    7: [experiments.step_time],
    8: [beyond.printed, beyond.backhaul, beyond.quantised, beyond.losses],
    9: [tuned.hetnet_fair, tuned.hetnet_sum_rate, tuned.two_cells],
    10: [calibration.calibration],
    11: [urban_macro.full_buffers, urban_macro.sum_rate, urban_macro.subbands],
    12: [urban_macro.speed],
    13: [urban_macro.load],
}
_NEED_SIONNA = {10, 11, 12, 13}
_TITLE = "# The paper's experiments"
"""How a report begins. A `report.md` that begins otherwise is the user's own file, and is not overwritten."""

_log = logging.getLogger("silnr")


def choose(only: str | None) -> set[int]:
    """Return the experiments that are named, or else all that can run with the installed packages."""
    if not only:
        try:
            check_installed()
        except InputError as error:
            _log.warning(f"Leaving out experiments {min(_NEED_SIONNA)} to {max(_NEED_SIONNA)}. {error}")
            return set(EXPERIMENTS) - _NEED_SIONNA
        return set(EXPERIMENTS)
    names = {name.strip() for name in only.split(",")}
    if unknown := names - set(map(str, EXPERIMENTS)):
        text = f"no experiment '{min(unknown)}'. They are 1 to {len(EXPERIMENTS)}."
        raise InputError(text, command_line=f"--only: {text}")
    chosen = set(map(int, names))
    if chosen & _NEED_SIONNA:
        check_installed()
    return chosen


@look()
def reproduce(
    out: Path, full: bool, chosen: set[int], pool: Pool, progress: Callable[[str, int, int], None], fresh: bool = False
) -> list[Claim]:
    """Run the `chosen` experiments, write the report in `out`, and return the claims that they can judge."""
    folder = make_folder(out, Path(), "")
    report = folder / "report.md"
    if report.exists() and not report.read_bytes().startswith(_TITLE.encode()):
        text = f"{report} would be overwritten: choose another"
        raise InputError(f"{text} folder", command_line=f"{text} --out")
    measured = Measurements(folder, full, pool, progress, fresh)
    sections = [_write(experiment(measured), folder) for number in sorted(chosen) for experiment in EXPERIMENTS[number]]

    judged = [judge(measured) for needs, judge in claims.CLAIMS if needs <= chosen]
    command = f"silnr reproduce --{measured.pick('full', 'quick')}"
    opening = [
        f"{_TITLE}, and ours",
        f"Written by `{command}`." + measured.pick("", " The quick setting has few samples and little tuning."),
        *answer.answer(measured, chosen),
    ]
    if judged:
        lines = [[claim.claim, claim.measured, f"**{claim.verdict}**", claim.against_stronger] for claim in judged]
        opening += [
            "## The paper's claims",
            "The paper is Han and Lee's *Distributed Precoding Using Local CSIT for MU-MIMO Heterogeneous Cellular "
            "Networks*. Its claims are judged in its own setting: the sum rate, with macros at 46 dBm. Its plots are "
            "not available, so nothing here is compared with its curves.",
            markdown(["The paper's claim", "Measured", "Verdict", f"Against `{STRONGER}`"], lines),
            claims.RULES,
        ]
    if {1, 2, 4, 5} <= chosen:
        rows = [*measured.two_cell_snr, *measured.two_cell_antennas, *measured.hetnet_perfect, *measured.hetnet_noisy]
        opening.append(claims.cooperation_note(rows))
    report.write_text("\n\n".join(opening + sections) + "\n", encoding="utf-8")
    return judged


def _write(exhibit: Exhibit, folder: Path) -> str:
    """Save an exhibit's plot and data, and return its section of the report."""
    name, title, plot, data, caption, table = exhibit
    (folder / f"{name}.csv").write_text(data, encoding="utf-8", newline="")
    if plot:
        plot.save(folder / name)
    picture = f"![{title}]({name}.png)" if plot else ""
    blocks = f"## {name.split('-')[0]}. {title}", picture, f"{caption} [Data]({name}.csv)", table
    return "\n\n".join(block for block in blocks if block)
