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
DELAY, CAPACITY, FADING, SPEED = "backhaul.delay_slots", "backhaul.capacity_bits", "network.fading", "speed_kmh"

RIVALS = ("mrt", "zf", "mc-zf", "mc-mmse", "mc-mmse-nocov", "gpi", "wmmse-leakage", "silnr-printed")
"""The local schemes that the paper sets SILNR against, and its own formulas as printed."""
STRONGER = "mc-mmse-greedy"
"""A baseline that the paper lacks: one that chooses whom to serve, as SILNR in effect does."""
COOPERATION = ("coop", "coop-wmmse")
HEARING, THRIFTY = "silnr(victims='heard')", "priced(step_db=2, period=5)"
FAIR_WINDOW = 10
"""In urban macro, whose slots are costly, so that the weights settle within the warm-up."""
_FAIR = ["mc-mmse", STRONGER, "silnr", "priced", "coop"]
_UNQUANTISED = 32768
"""The capacity at which the CSIT of the scenario `backhaul` crosses exactly."""
_ALL = [*RIVALS, STRONGER, "silnr", *COOPERATION]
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
    def late_backhaul(self) -> list[Row]:
        grid: Grid = {
            FADING: ["blocks", "rays"],
            DELAY: self.pick([0, 1, 2, 4, 8], [0, 2, 4]),
            CAPACITY: [_UNQUANTISED],
        }
        return self._backhaul("backhaul, delay", grid)

    @cached_property
    def thin_backhaul(self) -> list[Row]:
        capacities = self.pick([768, 1280, 2304, 4352], [768, 2304])
        grid: Grid = {FADING: ["blocks"], DELAY: [0, 2], CAPACITY: [*capacities, _UNQUANTISED]}
        return self._backhaul("backhaul, capacity", grid)

    @cached_property
    def sizes(self) -> dict[str, dict[str, int]]:
        """Of the runs with a warm-up, in which prices, fair weights and link adaptation settle."""
        return {
            "plain": {"drops": self.pick(8, 2), "slots": self.pick(22, 11), "warmup_slots": self.pick(20, 10)},
            "fair": {"drops": self.pick(8, 2), "slots": self.pick(60, 12), "warmup_slots": self.pick(20, 6)},
            "uma": {"drops": self.pick(8, 2), "slots": self.pick(30, 16), "warmup_slots": self.pick(10, 8)},
            "two-cell": {"drops": self.pick(12, 3), "slots": 60, "warmup_slots": 20},
        }

    def size(self, which: str) -> str:
        drops, slots, warmup = (self.sizes[which][key] for key in ("drops", "slots", "warmup_slots"))
        return f"{drops} drops of {slots} slots, less a warm-up of {warmup}"

    @cached_property
    def every_scheme(self) -> list[Row]:
        schemes = [*_ALL, HEARING, "priced", THRIFTY, "coop-network"]
        return self._sweep("every scheme", "hetnet", self.sizes["plain"] | {"schemes": schemes}, {MACRO_ANTENNAS: [32]})

    @cached_property
    def quantised(self) -> list[Row]:
        """At the first capacity only picos can send. The others give a macro 1, 2, 4 and 8 bits a real number."""
        grid = {CAPACITY: self.pick([1344, 2240, 4032, 7616, 14784], [1344, 2240, 7616])}
        return self._sweep("quantised", "hetnet", self.sizes["plain"] | {"schemes": ["silnr", "coop-team"]}, grid)

    @cached_property
    def pricing(self) -> list[Row]:
        schemes = ["mc-mmse-greedy", "silnr", "priced", "coop-wmmse", "coop-network"]
        grid = {MACRO_ANTENNAS: self.pick([16, 64], [16])}
        rows = self._sweep("pricing", "hetnet", self.sizes["plain"] | {"schemes": schemes}, grid)
        rows += [row for row in self.every_scheme if row.scheme in schemes]
        return sorted(rows, key=lambda row: row.point[MACRO_ANTENNAS])

    @cached_property
    def two_cell_pricing(self) -> list[Row]:
        settings = self.sizes["two-cell"] | {"schemes": ["silnr", "priced", "coop"]}
        return self._sweep("pricing, two cells", "two-cell", settings, {"fairness": ["none", "proportional"]})

    @cached_property
    def fair(self) -> list[Row]:
        schemes = [*_FAIR, "gpi", HEARING, "coop-wmmse", "coop-network"]
        return self._sweep("fair", "hetnet", self.sizes["fair"] | {"schemes": schemes}, {"fairness": ["proportional"]})

    @cached_property
    def fairness(self) -> list[Row]:
        plain = self._sweep("unfair", "hetnet", self.sizes["fair"] | {"schemes": _FAIR}, {"fairness": ["none"]})
        return plain + [row for row in self.fair if row.scheme in _FAIR]

    @cached_property
    def urban_macro(self) -> list[Row]:
        settings = {
            "schemes": ["zf", "mc-mmse-greedy", "silnr", "priced", "priced(per_band=True)", "coop"],
            "fairness_window": FAIR_WINDOW,
        }
        return self._sweep("uma", self.pick("uma", "uma-small"), self.sizes["uma"] | settings, {SPEED: [3, 30]})

    @cached_property
    def convergence(self) -> list[convergence.Trace]:
        return convergence.measure(self.pick(15, 2), self._pool, partial(self._progress, "convergence"))

    def _two_cell(self, title: str, grid: Grid) -> list[Row]:
        return self._sweep(title, "two-cell", {"schemes": _WITH_PERFECT_CSIT, "slots": self.pick(300, 30)}, grid)

    def _backhaul(self, title: str, grid: Grid) -> list[Row]:
        settings = {"schemes": ["silnr", "coop", "coop-team"], "drops": self.pick(16, 4)}
        return self._sweep(title, "backhaul", settings, grid)

    def _hetnet(self, title: str, schemes: Sequence[str], settings: dict[str, Any], grid: Grid) -> list[Row]:
        grid = {**grid, MACRO_ANTENNAS: self.pick([16, 32, 48, 64], [16, 32, 64])}
        size = {"schemes": schemes, "slots": 1, "drops": self.pick(20, 3)}
        return self._sweep(title, "hetnet", size | settings, grid)

    def _sweep(self, title: str, scenario: str, settings: dict[str, Any], grid: Grid) -> list[Row]:
        study = Sweep(load(scenario, settings), grid)
        return study.rows(self.folder, self._pool, partial(self._progress, title), self._fresh)
