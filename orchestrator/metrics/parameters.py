"""The table of simulation parameters that a paper needs."""

from collections.abc import Collection
from pathlib import PurePath

from channel_server.resolve import pre_log
from channel_server.scenario import Scenario
from orchestrator.metrics import latex
from orchestrator.metrics.catalogue import key_label
from orchestrator.metrics.jupyter import as_html
from orchestrator.metrics.settings import Setting, is_under, settings_of, value_text
from orchestrator.metrics.table import TextTable

_ALWAYS = ("csit", "rates", "fairness", "drops", "slots", "seed", "solver.tolerance")
_FILE_KEYS = ("kind", "path", "power_dbm", "noise_dbm", "users", "streams")
"""The other keys of a channel file say how to read it, and not what was simulated."""
_ORDER = ("network", "carrier", "speed_kmh", "slot_ms", "csit", "csit_delay_slots", "pilots", "traffic")
_LAST = ("solver", "drops", "slots", "warmup_slots", "seed")


class Parameters(dict[str, str]):
    """Simulation parameters, as names and values in text. It prints as a table, in Jupyter too."""

    def to_latex(self, caption: str = "Simulation parameters.") -> str:
        """Return a booktabs table that fits one column of a two-column page."""
        # A long path has no spaces, so lines may also break after its slashes and before its hyphens.
        rows = [
            [latex.escape(name), r"\raggedright\let\\\tabularnewline " + _breakable(latex.escape(value))]
            for name, value in self.items()
        ]
        return latex.table([["Parameter", "Value"]], rows, caption, r"lp{0.45\columnwidth}")

    def as_text(self) -> TextTable:
        return ["Parameter", "Value"], [list(row) for row in self.items()]

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(f"{name:<{width}}  {value}" for name, value in self.items())

    def _repr_html_(self) -> str:
        return as_html([self.as_text()])


def scenario_parameters(scenario: Scenario, varied: Collection[str] = ()) -> dict[str, str]:
    """Return the whole network, the main radio settings, and every other key that is not at its default.

    `varied` are the keys of a sweep, which are left out.
    """

    def position(setting: Setting) -> int:
        table = setting.key.partition(".")[0]
        return (
            -1
            if setting.key == "network.kind"
            else (*_ORDER, "", *_LAST).index(table if table in _ORDER + _LAST else "")
        )

    rows, has_traffic = {}, scenario.has_traffic or "traffic.files_per_s" in varied
    for setting in sorted(settings_of(scenario), key=position):
        key, value, _ = setting
        if value not in (None, []) and key not in varied and _is_listed(setting, scenario, has_traffic):
            if setting.is_list_of_tables:
                rows[key.rpartition(".")[2].capitalize()] = f"{len(value):,}, listed in the scenario"
            elif isinstance(value, bool):
                rows[key_label(key)] = "yes" if value else "no"
            else:
                rows[key_label(key)] = value_text(PurePath(value).name if key == "network.path" else value)
    if not varied and pre_log(scenario.pilots) < 1:
        rows["Pre-log factor"] = f"{pre_log(scenario.pilots):.3g}"
    return rows


def _is_listed(setting: Setting, scenario: Scenario, has_traffic: bool) -> bool:
    key = setting.key
    if is_under(key, ("schemes", "faults", "keep_precoders", "solver.step")):
        return False
    if is_under(key, ("network",)):
        return scenario.network.kind != "file" or key.removeprefix("network.") in _FILE_KEYS
    if is_under(key, ("pilots",)):
        return scenario.csit == "mmse" or pre_log(scenario.pilots) < 1
    in_use = {
        "fairness_window": scenario.fairness != "none",
        "mcs_table": scenario.rates == "nr",
        "slot_ms": scenario.speed_kmh is not None or has_traffic,
        "traffic.file_bytes": has_traffic,
    }
    return key in _ALWAYS or not setting.is_default or in_use.get(key, False)


def _breakable(escaped: str) -> str:
    return escaped.replace("--", "-{}-").replace("/", r"/\allowbreak{}")
