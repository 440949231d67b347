"""The sweeps behind the experiments, in a quick and a full setting. Each sweep runs when it is first needed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from channel_server.networks.tr38901.calibration import POINTS, Calibration, calibrate
from orchestrator.inputs.scenario import load
from orchestrator.metrics.series import Series
from orchestrator.studies.grid import Grid
from orchestrator.studies.paper import convergence
from orchestrator.studies.paper.contenders import (
    COOP,
    DISCOUNTED,
    EVERY,
    GREEDY,
    HEARD,
    IMPROVED_COOP,
    MC_MMSE,
    NETWORK,
    PILOTS,
    PRICED,
    PRICED_PILOTS,
    REPORT_SYMBOLS,
    RZF,
    SILNR,
    SINGLE_CELL,
    STARTS,
    Contender,
)
from orchestrator.studies.paper.contest import Contest, Outcome, Settings
from orchestrator.studies.rows import Row
from orchestrator.studies.sweep import Sweep
from orchestrator.studies.tasks import Pool
from schemas.solver import Solver

SNR, ANTENNAS, MACRO_ANTENNAS = "network.snr_db", "network.antennas", "network.macro.antennas"
MACRO_USERS, TOLERANCE = "network.macro.users", "solver.tolerance"
DELAY, CAPACITY, FADING, SPEED = "backhaul.delay_slots", "backhaul.capacity_bits", "network.fading", "speed_kmh"
FILES = "traffic.files_per_s"

RIVALS = ("mrt", "zf", "mc-zf", "mc-mmse", "mc-mmse-nocov", "gpi", "wmmse-leakage", "silnr-printed")
"""The local schemes that the paper sets SILNR against, and its own formulas as printed."""
STRONGER = "mc-mmse-greedy"
"""A baseline that the paper does not have. It selects which users to serve, as SILNR in effect does."""
COOPERATION = ("coop", "coop-wmmse")
FAIR_WINDOW = 10
"""The fairness window in urban macro, in slots. It is short so that the weights settle within a short warm-up."""
SOUNDINGS = ((2, 1), (2, 8), (10, 1), (10, 4))
"""Pairs of `pilots.period` and `pilots.history`. A history of 1 is no prediction."""
FILES_PER_S = (4.0, 8.0, 12.0)
"""For each user. RZF pairing then has a resource utilisation near 20, 50 and 70%."""
_CHARGED = {"reports.symbols": REPORT_SYMBOLS}
_WIDTH = {"carrier.band_mhz": 20}
"""The cost of a report needs a bandwidth, which the paper's scenarios do not have. Nothing else depends on it."""
_MAXIMISED = {"none": "sum_se", "proportional": "user_se_geomean"}
_UNQUANTISED = 32768
"""The capacity, in bits a slot, at which the scenario `backhaul` sends its CSIT without quantisation."""
_ALL = [*RIVALS, STRONGER, "silnr", *COOPERATION]
_WITH_PERFECT_CSIT = [name for name in _ALL if name != "mc-mmse-nocov"]  # it then equals mc-mmse

T = TypeVar("T")


class Measurements:
    """The results of every experiment, as properties. Finished parts are kept in `folder`, so a run can resume."""

    def __init__(
        self, folder: Path, full: bool, pool: Pool, progress: Callable[[str, int, int], None], fresh: bool = False
    ) -> None:
        self.folder, self.full, self._pool, self._progress, self._fresh = folder, full, pool, progress, fresh
        self.macro_powers_dbm = self.pick([46, 43, 40, 37, 34], [46, 40])
        self.uma_powers_dbm = self.pick([49, 46], [49])
        """The static powers that each scheme is tuned over. The first in each list is the scenario's own."""

    def pick(self, full: T, quick: T) -> T:
        """Return the value for the full setting or for the quick setting."""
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
    def quantised(self) -> list[Row]:
        """At the first capacity only picos can send. The others give a macro 1, 2, 4 and 8 bits a real number."""
        grid = {CAPACITY: self.pick([1344, 2240, 4032, 7616, 14784], [1344, 2240, 7616])}
        settings = {"schemes": ["silnr", "coop-team"], **_size(self.pick(8, 2), 3, 1)}  # slot 0 sends covariances
        return self._sweep("quantised CSIT", "hetnet", settings, grid)

    @cached_property
    def hetnet_fair(self) -> Outcome:
        size = _size(self.pick(6, 2), self.pick(60, 20), self.pick(20, 10))
        return self._hetnet_contest("proportional", EVERY, size, _size(self.pick(2, 1), *self.pick((40, 20), (20, 10))))

    @cached_property
    def hetnet_sum_rate(self) -> Outcome:
        slots = self.pick((40, 20), (20, 10))
        contenders = [one for one in EVERY if one not in (RZF, SINGLE_CELL, HEARD, PRICED_PILOTS)]
        return self._hetnet_contest("none", contenders, _size(self.pick(6, 2), *slots), _size(self.pick(2, 1), *slots))

    def two_cell_pricing(self, fairness: str) -> Outcome:
        settings = _CHARGED | _WIDTH | _size(self.pick(12, 3), 60, 20) | {"fairness": fairness}
        run = self._runner("two cells, pricing", "two-cell", settings)
        return Contest(run, self._lineup([SILNR, PRICED, COOP]), _MAXIMISED[fairness], {"drops": 3}).outcome()

    @cached_property
    def uma_fair(self) -> Outcome:
        return self._uma_contest.outcome()

    @cached_property
    def uma_sum_rate(self) -> Outcome:
        """The closed-form and greedy schemes against `silnr`, with no fair weights."""
        settings = self._uma_full_buffers | {"fairness": "none", "drops": self.pick(4, 2)}
        run = self._runner("urban macro, sum rate", "uma-traffic", settings)
        return Contest(run, [RZF, MC_MMSE, GREEDY, SILNR, PILOTS, DISCOUNTED], "sum_se", {}).outcome()

    @cached_property
    def uma_subbands(self) -> Outcome:
        """The scenario `uma` itself. Its slots are costly, so it reuses the variants that were tuned on one subband."""
        shown = {one.name for one in (RZF, GREEDY, SILNR, DISCOUNTED, PRICED, COOP)}
        tuned = [
            e.contender._replace(variants=(e.scheme,)) for e in self._uma_contest.entries if e.contender.name in shown
        ]
        settings = _CHARGED | _size(self.pick(4, 2), *self.pick((30, 10), (20, 10))) | {"fairness_window": FAIR_WINDOW}
        run = self._runner("urban macro, subbands", self.pick("uma", "uma-small"), settings)
        return Contest(run, tuned, "user_se_geomean", {}).outcome()

    @cached_property
    def speeds(self) -> dict[tuple[int, int], list[Row]]:
        """For each sounding period and history, the rows against the users' speed."""
        settings = self._uma_full_buffers | {"schemes": [RZF.name, "silnr"], "drops": self.pick(3, 2)}
        grid = {SPEED: self.pick([3, 10, 30, 60], [3, 30])}
        return {
            (period, history): self._sweep(
                "speed", "uma-traffic", settings | {"pilots.period": period, "pilots.history": history}, grid
            )
            for period, history in SOUNDINGS
        }

    @cached_property
    def loads(self) -> dict[float, Outcome]:
        """For each rate of files, every scheme's outcome. The variants are tuned at the middle load."""
        settings = _CHARGED | self._uma_size | _size(self.pick(4, 2), *self.pick((200, 40), (60, 20)))
        # A file lasts a few tens of slots, and a user first reports when it becomes active: short periods matter more.
        priced = PRICED._replace(variants=tuple(f"priced(period={period})" for period in (5, 2, 10)))
        improved = IMPROVED_COOP._replace(variants=IMPROVED_COOP.variants[:2])  # several starts would take too long
        contenders = self._lineup([RZF, SINGLE_CELL, SILNR, PILOTS, DISCOUNTED, priced, COOP, improved, NETWORK])
        tuning = {"drops": 1, FILES: FILES_PER_S[1]}
        contest = Contest(self._runner("traffic", "uma-traffic", settings), contenders, "upt_mbps", tuning)
        return {files: contest.outcome({FILES: files}) for files in FILES_PER_S}

    @cached_property
    def calibrations(self) -> dict[str, list[Calibration]]:
        """For each channel model, the users' coupling loss and geometry SINR under each of several seeds."""
        seeds, drops = range(1, 1 + self.pick(4, 2)), self.pick(30, 2)
        return {model: [calibrate(model, drops, seed) for seed in seeds] for model in POINTS}

    @cached_property
    def convergence(self) -> list[convergence.Trace]:
        return convergence.measure(self.pick(15, 2), self._pool, partial(self._progress, "convergence"))

    @property
    def _uma_size(self) -> dict[str, Any]:
        """The quick setting has fewer users, because one site alone would have no pilot contamination."""
        return self.pick({}, {"network.users": 3})

    @property
    def _uma_full_buffers(self) -> dict[str, Any]:
        size = _size(self.pick(6, 2), *self.pick((30, 10), (20, 10)))
        return _CHARGED | self._uma_size | size | {FILES: None, "fairness_window": FAIR_WINDOW}

    @cached_property
    def _uma_contest(self) -> Contest:
        run = self._runner("urban macro", "uma-traffic", self._uma_full_buffers)
        tuning, powers = {"drops": self.pick(4, 1)}, self.uma_powers_dbm
        return Contest(run, self._lineup(EVERY), "user_se_geomean", tuning, "network.power_dbm", powers)

    def _hetnet_contest(
        self, fairness: str, contenders: Sequence[Contender], size: dict[str, Any], tuning: dict[str, Any]
    ) -> Outcome:
        run = self._runner(f"HetNet, fairness {fairness}", "hetnet", _CHARGED | _WIDTH | size | {"fairness": fairness})
        key, powers = "network.macro.power_dbm", self.macro_powers_dbm
        return Contest(run, self._lineup(contenders), _MAXIMISED[fairness], tuning, key, powers).outcome()

    def _lineup(self, contenders: Sequence[Contender]) -> list[Contender]:
        """The quick setting does not tune the variants."""
        return [one._replace(variants=one.variants[: self.pick(None, 1)]) for one in contenders]

    def _runner(self, title: str, scenario: str, settings: Settings) -> Callable[[Settings], list[Series]]:
        def run(changed: Settings) -> list[Series]:
            loaded = load(scenario, {**settings, **changed})
            study = Sweep(loaded, {"seed": [loaded.seed]})
            return study.series(self.folder, self._pool, partial(self._progress, title), self._fresh)

        return run

    def _two_cell(self, title: str, grid: Grid) -> list[Row]:
        """At high SNR, cooperation from one start can end on a weak local maximum, so it tries several starts here."""
        names = {f"{name}(starts={STARTS})" if name in COOPERATION else name: name for name in _WITH_PERFECT_CSIT}
        rows = self._sweep(title, "two-cell", {"schemes": list(names), "slots": self.pick(300, 30)}, grid)
        return [replace(row, series=names[row.scheme]) for row in rows]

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


def _size(drops: int, slots: int, warmup_slots: int) -> dict[str, Any]:
    """In the warm-up, prices, fair weights and OLLA offsets settle. The other slots are whole report periods."""
    return {"drops": drops, "slots": slots, "warmup_slots": warmup_slots}
