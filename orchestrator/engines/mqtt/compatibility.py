"""Checks that a station or channel server, perhaps of an older release, can serve this run.

Each process lists its abilities when it joins. A process of release ecf3b1d lists none, and one of release 1db515b does
not list `traffic`. An older channel server refuses a scenario key that it does not know, so its plan has no such key.
"""

import hashlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from channel_server.control import Plan
from channel_server.scenario import Scenario
from schemas import schemes, topics
from schemas.envelope import Message
from schemas.errors import InputError

_RADIO = "kind carrier_mhz noise_dbm path_loss shadowing_db angular_spread_deg user_height_m"
_FIRST_KEYS = {
    "scenario": "version name seed drops slots schemes csit noise_level speed_kmh slot_ms fairness fairness_window "
    "network pilots solver backhaul deadline",
    "iid": "kind cells antennas users snr_db carrier_mhz",
    "hetnet": f"{_RADIO} rings site_distance_m wrap_around association macro pico",
    "sites": f"{_RADIO} stations users",
    "file": "kind path variable axes preset convention user_antenna cell cell_base power_dbm noise_dbm clusters "
    "covariance",
    "macro": "antennas users power_dbm height_m min_user_distance_m",
    "pico": "count antennas users power_dbm height_m min_macro_distance_m min_user_distance_m max_user_distance_m",
    "stations": "name x_m y_m height_m antennas power_dbm cluster tier",
    "users": "x_m y_m station",
    "pilots": "tau_u tau_d tau_c power_dbm",
    "solver": "start tolerance epsilon max_iterations accelerate leakage_cap check_optimality",
    "backhaul": "delay_slots loss capacity_bits",
    "deadline": "seconds strict on_miss silence_s",
}
"""The only keys that the channel server of release ecf3b1d accepts, for each table and kind of network."""
_FIRST_SCHEMES = "mrt zf mc-zf mc-mmse mc-mmse-nocov gpi wmmse-leakage silnr-printed silnr coop coop-wmmse"
_SECOND_ADDS = {
    "scenario": "csit_delay_slots rates mcs_table weights carrier traits",
    **dict.fromkeys(("iid", "hetnet", "sites"), "fading delay_spread_ns user_antennas streams"),
    "file": "antennas direction subcarriers unit imaginary phase phase_unit gain gain_axes gain_unit delays dopplers "
    "users streams",
    "3gpp": "kind model rings users site_distance_m carrier_mhz indoor_share high_loss_share panel user_antennas "
    "streams power_dbm noise_figure_db draws",
    "panel": "rows columns polarizations tilt_deg subarray steer_deg",
    "carrier": "bands band_mhz",
    "solver": "step",
    "traits": "scope built_in stateful shares_csit hearing_db reporting start tuned",
    "reporting": "window step_db period per_band",
}
"""The keys that release 1db515b added."""
_SECOND_KEYS = _FIRST_KEYS | {table: f"{_FIRST_KEYS.get(table, '')} {keys}" for table, keys in _SECOND_ADDS.items()}
_NEWER_VALUES = [("gain_unit", "loss-db")]
_OPTIONAL_KEYS = ("faults", "sweep", "traits", "victims", "warmup_slots", "keep_precoders", "step")
"""Keys that a channel server can do without. `step` changes only the rounding, and schemes are checked separately."""


class _OlderPlan(Message):
    kind = Plan.kind
    run: str
    scenario: dict[str, Any]


class _OlderScenario:
    """A scenario with only the keys of an older release."""

    def __init__(self, scenario: Scenario, keys: Mapping[str, str], newer_schemes: list[str]) -> None:
        self._keys = keys
        self.too_new = [f"the scheme {name}" for name in newer_schemes]
        """Each scheme and each set key of the scenario that the release lacks."""
        self.tables = self._converted(scenario, "scenario", "")

    def _converted(self, value: Any, table: str, path: str) -> Any:
        if isinstance(value, list | tuple):
            return [self._converted(item, table, path) for item in value]
        if isinstance(value, dict):
            return {name: self._converted(item, table, path) for name, item in value.items()}
        if not isinstance(value, BaseModel):
            return value
        if (table := getattr(value, "kind", table)) not in self._keys:
            self.too_new.append(f"a network of the kind {table}")
            return None
        converted = {}
        for key, field in type(value).model_fields.items():
            item = getattr(value, key)
            if key in self._keys[table].split() and (key, item) not in _NEWER_VALUES:
                if item is not None:
                    converted[key] = self._converted(item, key, f"{path}{key}.")
            elif key not in _OPTIONAL_KEYS and item != field.get_default(call_default_factory=True):
                inner = item.model_dump(exclude_defaults=True) if isinstance(item, BaseModel) else ()
                self.too_new.append(f"the key {path}{key}" + "".join(f".{name}" for name in list(inner)[:1]))
        return converted


class Compatibility:
    """The abilities that a scenario needs from its stations and its channel server."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._needs = scenario, scenario.needs()
        after_first = [name for name in scenario.schemes if not self._is_in_first_release(name)]
        after_second = [label for label in scenario.labels if not _is_in_second_release(scenario.traits_of(label))]
        self._first = _OlderScenario(scenario, _FIRST_KEYS, after_first)
        self._second = _OlderScenario(scenario, _SECOND_KEYS, after_second)

    def check(self, name: str, abilities: Collection[str]) -> None:
        """Refuse the run if the process `name` lacks an ability that the run needs."""
        if missing := [ability for ability in self._needs if ability not in abilities]:
            what, reason = self._needs[missing[0]], f"does not list the ability {', '.join(missing)}"
        elif name == topics.CHANNEL and (older := self._older(abilities)) and older.too_new:
            what, reason = older.too_new[0], "is of an older release"
        else:
            return
        raise InputError(f"{name} cannot serve {what}: it {reason}. Update silnr-emulator there.")

    def outdated(self, code: Mapping[str, str]) -> str | None:
        """Return a scheme whose file a station has in another version, or None. `code` has the station's digests."""
        for reference in map(schemes.parse, self._scenario.schemes):
            theirs = code.get(reference.label)
            if theirs and theirs != hashlib.sha256(Path(reference.path).read_bytes()).hexdigest():
                return reference.title
        return None

    def plan(self, run: str, abilities: Collection[str]) -> Message:
        """Return the plan, in the form that a channel server with these abilities takes."""
        older = self._older(abilities)
        if not older or older.too_new or self._needs.keys() - {*abilities}:  # an older form would lose a setting
            return Plan(run=run, scenario=self._scenario)
        return _OlderPlan(run=run, scenario=older.tables)

    def _older(self, abilities: Collection[str]) -> _OlderScenario | None:
        """Return the scenario for a channel server with these abilities, or None if the server is up to date."""
        if "traffic" in abilities:
            return None
        return self._second if abilities else self._first

    def _is_in_first_release(self, scheme: str) -> bool:
        reference = schemes.parse(scheme)
        if reference.parameters or self._scenario.traits_of(reference.label).built_in:
            return scheme in _FIRST_SCHEMES.split()
        is_python = not reference.path or reference.path.endswith(".py")
        return is_python and self._scenario.traits_of(reference.label) == schemes.Traits()


def _is_in_second_release(traits: schemes.Traits) -> bool:
    """Release 1db515b had no custom reports, and a scheme's victims were the heard users exactly if it listened."""
    has_custom_reports = traits.reporting and traits.reporting.custom
    return not has_custom_reports and traits.victims == ("cluster" if traits.hearing_db is None else "heard")
