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
_VALUE_WORDS = {
    "network.kind": {
        "iid": "i.i.d. Rayleigh",
        "hetnet": "Macro and pico cells",
        "sites": "Given positions",
        "3gpp": "3GPP TR 38.901",
        "file": "Channels from a file",
    },
    "network.model": {"uma": "UMa", "umi": "UMi"},
    "network.fading": {"blocks": "Flat block fading", "rays": "Multipath rays"},
    "network.path_loss": {"hata": "Hata", "3gpp": "3GPP"},
    "csit": {"perfect": "Perfect", "mmse": "MMSE estimate"},
    "rates": {"shannon": "Shannon", "nr": "NR link adaptation"},
    "fairness": {"none": "None", "proportional": "Proportional"},
}
"""How a paper writes the values of some keys."""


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

    rows = {}
    for setting in sorted(settings_of(scenario), key=position):
        key, value, _ = setting
        if value not in (None, []) and key not in varied and _is_listed(setting, scenario, varied):
            if setting.is_list_of_tables:
                rows[key.rpartition(".")[2].capitalize()] = f"{len(value):,}, listed in the scenario"
            elif isinstance(value, bool):
                rows[key_label(key)] = "yes" if value else "no"
            else:
                text = value_text(PurePath(value).name if key == "network.path" else value)
                rows[key_label(key)] = _VALUE_WORDS.get(key, {}).get(text, text)
            if key == "pilots.tau_c" and not varied and pre_log(scenario.pilots) < 1:
                rows["Pre-log factor"] = f"{pre_log(scenario.pilots):.3g}"
    return rows


def _is_listed(setting: Setting, scenario: Scenario, varied: Collection[str]) -> bool:
    key = setting.key
    has_traffic = scenario.has_traffic or "traffic.files_per_s" in varied
    moves = scenario.speed_kmh is not None or "speed_kmh" in varied
    if is_under(key, ("schemes", "faults", "keep_precoders", "solver.step")):
        return False
    if key == "network.carrier_mhz" and scenario.network.kind == "iid":
        return moves  # the carrier sets only the Doppler frequency
    if is_under(key, ("network",)):
        return scenario.network.kind != "file" or key.removeprefix("network.") in _FILE_KEYS
    if is_under(key, ("pilots",)):
        is_periodic = key == "pilots.period" and not setting.is_default
        return scenario.csit == "mmse" or pre_log(scenario.pilots) < 1 or is_periodic
    in_use = {
        "fairness_window": scenario.fairness != "none",
        "mcs_table": scenario.rates == "nr",
        "slot_ms": moves or has_traffic,
        "traffic.file_bytes": has_traffic,
    }
    return key in _ALWAYS or not setting.is_default or in_use.get(key, False)


def _breakable(escaped: str) -> str:
    return escaped.replace("--", "-{}-").replace("/", r"/\allowbreak{}")
