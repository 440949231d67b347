// The form's choice of schemes, grouped by the information that their stations get.

import { html } from "../dom.js";
import { valueText } from "../format.js";

const SCOPES = {
  local: ["Local", "Each station uses only its own channel estimates."],
  "over the air": ["Over the air", "Stations also hear short reports from users. There is no backhaul."],
  cooperative: ["Cooperative", "The stations of a cluster exchange data over a backhaul."],
  "network-wide": ["Network-wide", "All stations act as one. This needs the local engine."],
};

function choice({ name, description, parameters, custom }) {
  const defaults = Object.entries(parameters).map(([key, value]) => `${key}=${valueText(value)}`).join(", ");
  return html("label", { title: defaults ? `Parameters: ${defaults}` : null },
    html("input", { type: "checkbox", name: "scheme", value: name, "aria-label": name, "data-custom": custom ? "" : null }),
    html("span", {}, custom ? html("strong", {}, name) : name, html("small", {}, description.replaceAll("`", "") || "Your own scheme")));
}

export const schemeChoices = (schemes) =>
  Object.entries(SCOPES).map(([scope, [title, meaning]]) =>
    html("div", { role: "group", "aria-label": title },
      html("h4", {}, title, " ", html("small", {}, meaning)),
      schemes.filter((scheme) => scheme.scope === scope).map(choice)));
