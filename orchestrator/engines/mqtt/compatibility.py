"""Checks that a station or channel server, perhaps of an older version, can serve this run.

Each process lists its abilities when it joins. A process of the first release lists none.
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
"""The only keys that the first release's channel server accepts, for each section and kind of network."""
_FIRST_SCHEMES = "mrt zf mc-zf mc-mmse mc-mmse-nocov gpi wmmse-leakage silnr-printed silnr coop coop-wmmse"
_OPTIONAL_KEYS = ("faults", "sweep", "traits", "warmup_slots", "keep_precoders", "step")
"""Keys that the channel server does not need. The choice of `step` changes only the rounding."""


class _FirstPlan(Message):
    kind = Plan.kind
    run: str
    scenario: dict[str, Any]


class Compatibility:
    """The abilities that a scenario needs from its stations and its channel server."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._needs = scenario, scenario.needs()
        self._too_new = [f"the scheme {name}" for name in scenario.schemes if not self._is_in_first_release(name)]
        self._first_form = self._in_first_form(scenario, "scenario", "")

    def check(self, name: str, abilities: Collection[str]) -> None:
        """Refuse the run if this process lacks an ability that the run needs."""
        lacking = [why for ability, why in self._needs.items() if ability not in abilities]
        if name == topics.CHANNEL and not abilities:
            lacking += self._too_new
        if lacking:
            missing = ", ".join(ability for ability in self._needs if ability not in abilities)
            reason = f"does not list the ability {missing}" if missing else "is of the first release"
            raise InputError(f"{name} cannot serve {lacking[0]}: it {reason}. Update silnr-emulator there.")

    def outdated(self, code: Mapping[str, str]) -> str | None:
        """Return a scheme whose file a station has in another version, or None. `code` has the station's digests."""
        for reference in map(schemes.parse, self._scenario.schemes):
            theirs = code.get(reference.label)
            if theirs and theirs != hashlib.sha256(Path(reference.path).read_bytes()).hexdigest():
                return reference.title
        return None

    def plan(self, run: str, abilities: Collection[str]) -> Message:
        """Return the plan, in the form that a channel server with these abilities takes."""
        if abilities or self._too_new or self._needs:  # never use the old form if it would lose a setting
            return Plan(run=run, scenario=self._scenario)
        return _FirstPlan(run=run, scenario=self._first_form)

    def _is_in_first_release(self, scheme: str) -> bool:
        reference = schemes.parse(scheme)
        if reference.parameters or self._scenario.traits_of(reference.label).built_in:
            return scheme in _FIRST_SCHEMES.split()
        is_python = not reference.path or reference.path.endswith(".py")
        return is_python and self._scenario.traits_of(reference.label) == schemes.Traits()

    def _in_first_form(self, value: Any, section: str, path: str) -> Any:
        """Return a value with only the first release's keys. Add each other key that is set to `_too_new`."""
        if isinstance(value, list | tuple):
            return [self._in_first_form(item, section, path) for item in value]
        if not isinstance(value, BaseModel):
            return value
        if (section := getattr(value, "kind", section)) not in _FIRST_KEYS:
            self._too_new.append(f"a network of the kind {section}")
            return None
        form = {}
        for key, field in type(value).model_fields.items():
            item = getattr(value, key)
            if key in _FIRST_KEYS[section].split():
                if item is not None:
                    form[key] = self._in_first_form(item, key, f"{path}{key}.")
            elif key not in _OPTIONAL_KEYS and item != field.get_default(call_default_factory=True):
                self._too_new.append(f"the key {path}{key}")
        return form
