// Compares several runs: the settings that differ, their metrics, and paired differences from the first.

import { compareAddress, runAddress } from "../addresses.js";
import { get } from "../api.js";
import { looksOf } from "../charts/colours.js";
import { badge, byId, html, note, schemeName, show, table } from "../dom.js";

import { notify } from "../notices.js";
import { metricTable } from "../run/comparison.js";
import { settingName, settingValue } from "../run/settings.js";
import { View } from "../view.js";

const LIVE_MS = 2000;

const letter = (index) => badge(String.fromCharCode(65 + index), "letter");

const remark = (index, text) => html("p", { class: "note" }, letter(index), ` ${text}`);

export class CompareView extends View {
  #ids;

  /** `runs` are all the runs that can be chosen, and `ids` are the chosen ones. */
  constructor(runs, ids) {
    super(byId("comparing"));
    this.#ids = ids;
    this.on(byId("run-choices"), "change", ({ target }) => {
      this.#ids = target.checked ? [...this.#ids, target.value] : this.#ids.filter((id) => id !== target.value);
      history.replaceState(null, "", compareAddress(this.#ids));
      this.#showLetters();
      this.refresh();
    });
    const choice = ({ id, name, status }) =>
      html("label", {}, html("input", { type: "checkbox", value: id }), html("span", {}, name, html("small", {}, `${id} · ${status}`)), html("b"));
    byId("run-choices").replaceChildren(...(runs.length ? runs.map(choice) : [note("There are no runs yet.")]));
    this.#showLetters();
  }

  async update() {
    this.reveal();
    const enough = this.#ids.length > 1;
    byId("compare-hint").hidden = enough;
    if (!enough) byId("compared").hidden = true;
    const found = enough ? await get("/compare", this.#ids.map((id) => ["runs", id])) : null;
    if (this.closed) return;
    notify("view");
    if (!found) return;
    byId("compared").hidden = false;
    showSettings(found);
    showMetrics(found, looksOf(found.styles));
    showPairs(found, looksOf(found.styles));
    if (found.runs.some(({ status }) => status === "running")) this.refreshIn(LIVE_MS);
  }

  #showLetters() {
    for (const box of byId("run-choices").querySelectorAll("input")) {
      box.checked = this.#ids.includes(box.value);
      show(box.parentElement.lastElementChild, box.checked ? letter(this.#ids.indexOf(box.value)) : null);
    }
  }
}

function showSettings({ runs, settings }) {
  const names = runs.map(({ id, name }, i) => [letter(i), " ", html("a", { href: runAddress(id) }, name)]);
  const rows = settings.map((setting) => [settingName(setting), ...setting.values.map(settingValue)]);
  show(byId("differing"), rows.length ? table(["Setting", ...names], rows, Infinity) : note("The settings are the same."));
}

/** A scheme's rows stand together, one for each run that has it. */
function showMetrics({ runs, tables, table_runs }, looks) {
  const drawn = tables.map((one) => metricTable(one, looks, (row) => [letter(table_runs[row]), " ", schemeName(one.schemes[row], looks[one.schemes[row]])]));
  show(byId("metrics"),
    drawn.length ? drawn : note("No run has a slot after its warm-up yet."),
    runs.map(({ notes }, i) => notes.map((text) => remark(i, text))));
}

function showPairs({ runs, pairs, paired_table }, looks) {
  const place = (id) => runs.findIndex((run) => run.id === id);
  const names = pairs.filter(({ slots }) => slots).map(({ run, scheme, against }) =>
    [letter(place(run)), " ", schemeName(scheme, looks[scheme]), " against ", letter(0), against === scheme ? "" : ` ${against}`]);
  const remarks = new Map(pairs.filter((pair) => pair.note).map((pair) => [`${pair.run}/${pair.note}`, pair]));
  show(byId("pairs"),
    names.length ? metricTable(paired_table, looks, (row) => names[row]) : null,
    [...remarks.values()].map((pair) => remark(place(pair.run), `${pair.difference === null ? "Not paired" : "Note"}: ${pair.note}.`)));
}
