// The form's fields for a scenario's usual keys, as the server describes them from its schema.

import { byId, html, option } from "../dom.js";
import { valueText } from "../format.js";

const valueAt = (scenario, key) => key.split(".").reduce((table, part) => table?.[part], scenario);

function control({ key, choices, optional, whole, minimum, maximum }, value) {
  const text = value === null ? "" : valueText(value);
  const common = { name: key, "data-initial": text };
  if (choices) {
    const options = [optional && value === null ? option("", "default") : null, choices.map((choice) => option(choice))];
    return Object.assign(html("select", common, options), { value: text });
  }
  // A list, such as one number of antennas for each cell, needs a box for text.
  const number = Array.isArray(value) ? {} : { type: "number", step: whole ? 1 : "any", min: minimum, max: maximum };
  return html("input", { ...common, ...number, value: text, placeholder: optional ? "unset" : null });
}

/** Show `fields` in their groups, with the values that `scenario` gives them. */
export function showFields(fields, scenario) {
  const labelled = (field) =>
    html("label", { title: field.description }, field.label, control(field, valueAt(scenario, field.key) ?? field.default));
  const groups = [...Map.groupBy(fields, ({ group }) => group)];
  byId("fields").replaceChildren(...groups.map(([group, own]) => html("fieldset", { class: "fields" }, html("legend", {}, group), own.map(labelled))));
  byId("usual-keys").replaceChildren(...fields.map(({ key, label }) => option(key, label)));
}

/** Return `key=value` for each field that was changed. An empty value unsets its key. */
export const changedSettings = () =>
  [...byId("fields").querySelectorAll("[name]")].filter(({ value, dataset }) => value !== dataset.initial).map(({ name, value }) => `${name}=${value}`);
