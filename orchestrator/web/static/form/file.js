// A channel file in the form: what it holds, and the choice of how to read it.

import { byId, html, note, show, showOptions, table } from "../dom.js";
import { plural } from "../format.js";

/** Two axes of one length give the same counts either way round, so the order is named too. */
function offerText({ subject, reading, network: { axes, preset } }) {
  const order = axes ? ` (${[axes].flat().join(", ")})` : preset ? ` (as from ${preset})` : "";
  return `${subject}${order}: ${reading}`;
}

export function showFile(file) {
  byId("file").hidden = !file;
  if (!file) return;
  const rows = file.entries.map(({ name, shape, type, contents }) => [name, shape.join(" × ") || "scalar", type, contents]);
  show(byId("variables"),
    table(["Variable", "Shape", "Type", "Contents"], rows, Infinity),
    file.unlisted ? note(`…and ${plural(file.unlisted, "more variable")}.`) : null,
    file.notes.map(note));
  showOptions(byId("reading"), file.offers.map((offer, i) => [i, offerText(offer)]), 0);
  byId("reading").parentElement.hidden = !file.offers.length;
}

/** Show what the chosen reading assumes, and return its [network] table. */
export function chooseReading(file) {
  const { network = { kind: "file", path: file.path }, assumed = [], warnings = [] } = file.offers[byId("reading").selectedIndex] ?? {};
  const guess = assumed.length ? [`These only stand in for your own values, so check them below: ${assumed.join(", ")}.`] : [];
  show(byId("reading-notes"), [...guess, ...warnings].map((text) => html("p", { class: "note warning" }, text)));
  return network;
}
