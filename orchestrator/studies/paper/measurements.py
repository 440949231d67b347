"""The sweeps behind the experiments, in a quick and a full setting. Each runs once, when it is first needed."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from orchestrator.inputs.scenario import load
from orchestrator.studies.grid import Grid
from orchestrator.studies.paper import convergence
from orchestrator.studies.rows import Row
from orchestrator.studies.sweep import Sweep
from orchestrator.studies.tasks import Pool
from schemas.solver import Solver

SNR, ANTENNAS, MACRO_ANTENNAS = "network.snr_db", "network.antennas", "network.macro.antennas"
MACRO_USERS, TOLERANCE = "network.macro.users", "solver.tolerance"
DELAY, CAPACITY = "backhaul.delay_slots", "backhaul.capacity_bits"

RIVALS = ("mrt", "zf", "mc-zf", "mc-mmse", "mc-mmse-nocov", "gpi", "wmmse-leakage", "silnr-printed")
"""The local schemes that the paper sets SILNR against, and its own formulas as printed."""
COOPERATION = ("coop", "coop-wmmse")
_ALL = [*RIVALS, "silnr", *COOPERATION]
_WITH_PERFECT_CSIT = [name for name in _ALL if name != "mc-mmse-nocov"]  # there it equals mc-mmse

T = TypeVar("T")


class Measurements:
    def __init__(
        self, folder: Path, full: bool, pool: Pool, progress: Callable[[str, int, int], None], fresh: bool = False
    ) -> None:
        self.folder, self.full, self._pool, self._progress, self._fresh = folder, full, pool, progress, fresh

    def pick(self, full: T, quick: T) -> T:
        return full if self.full else quick

    @cached_property
    def two_cell_snr(self) -> list[Row]:
        return self._two_cell("two cells, SNR", {SNR: list(range(0, 31, self.pick(5, 10)))})

    @cached_property
    def two_cell_antennas(self) -> list[Row]:
        return self._two_cell("two cells, antennas", {ANTENNAS: self.pick([8, 12, 16, 20, 24, 32], [12, 16, 24, 32])})

    @cached_property
    def hetnet_perfect(self) -> list[Row]:
        return self._hetnet("HetNet, perfect CSIT", _WITH_PERFECT_CSIT, {"csit": "perfect"}, {})

    @cached_property
    def hetnet_noisy(self) -> list[Row]:
        return self._hetnet("HetNet, noisy CSIT", _ALL, {}, {MACRO_USERS: [16, 8]})

    @cached_property
    def campus(self) -> list[Row]:
        return self._sweep(
            "sites", "sites", {"schemes": _ALL, "slots": self.pick(300, 30)}, {"csit": ["mmse", "perfect"]}
        )

    @cached_property
    def optimality(self) -> dict[str, list[Row]]:
        checked = {"schemes": ["silnr"], "solver.check_optimality": True}
        sizes: dict[str, dict[str, Any]] = {
            "two-cell": {"slots": self.pick(300, 50)},
            "hetnet": {"drops": self.pick(10, 2), "slots": 1},
        }
        grid = {TOLERANCE: [Solver().tolerance, 1e-10]}
        return {name: self._sweep(f"optimality, {name}", name, checked | size, grid) for name, size in sizes.items()}

    @cached_property
    def backhaul(self) -> list[Row]:
        grid = self.pick(load("backhaul").sweep, {DELAY: [0, 1, 2, 4], CAPACITY: [768, 2304, 32768]})
        return self._sweep("backhaul", "backhaul", {"drops": self.pick(16, 4)}, grid)

    @cached_property
    def fairness(self) -> list[Row]:
        size = {"drops": self.pick(6, 2), "slots": self.pick(60, 20), "schemes": ["mc-mmse", "gpi", "silnr", "coop"]}
        return self._sweep("fairness", "hetnet", size, {"fairness": ["none", "proportional"]})

    @cached_property
    def convergence(self) -> list[convergence.Trace]:
        return convergence.measure(self.pick(15, 2), self._pool, partial(self._progress, "convergence"))

    def _two_cell(self, title: str, grid: Grid) -> list[Row]:
        return self._sweep(title, "two-cell", {"schemes": _WITH_PERFECT_CSIT, "slots": self.pick(300, 30)}, grid)

    def _hetnet(self, title: str, schemes: Sequence[str], settings: dict[str, Any], grid: Grid) -> list[Row]:
        grid = {**grid, MACRO_ANTENNAS: self.pick([16, 32, 48, 64], [16, 32, 64])}
        size = {"schemes": schemes, "slots": 1, "drops": self.pick(30, 3)}
        return self._sweep(title, "hetnet", size | settings, grid)

    def _sweep(self, title: str, scenario: str, settings: dict[str, Any], grid: Grid) -> list[Row]:
        study = Sweep(load(scenario, settings), grid)
        return study.rows(self.folder, self._pool, partial(self._progress, title), self._fresh)
