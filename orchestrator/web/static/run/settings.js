// A run's settings by name, and the resolved scenario.

import { byId, html, note, show, table } from "../dom.js";
import { shortened, valueText } from "../format.js";

const VALUE_CHARACTERS = 100;

export const settingName = ({ key, label }) => [label, html("small", {}, key)];

export const settingValue = (value) => html("code", {}, shortened(valueText(value), VALUE_CHARACTERS));

/** Uncommon settings at their defaults appear only in the JSON of the scenario. */
export function showSettings(settings, scenario) {
  const rows = settings.filter(({ is_default, is_usual }) => is_usual || !is_default).map((setting) => [settingName(setting), settingValue(setting.value)]);
  show(byId("settings"), table(["Setting", "Value"], rows, 2), note("Every other setting has its default."));
  byId("scenario").textContent = JSON.stringify(scenario, null, 2);
}
