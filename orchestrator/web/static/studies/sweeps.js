// A sweep, as it fills in: any of its figures against any of its keys.

import { sweepAddress } from "../addresses.js";
import { get, post } from "../api.js";
import { Chart } from "../charts/chart.js";
import { looksOf } from "../charts/colours.js";
import { byId, html, option, schemeName, show, showOptions, showStatus, table } from "../dom.js";
import { NOTHING, valueText, when, withInterval } from "../format.js";
import { notify } from "../notices.js";
import { View } from "../view.js";

const LIVE_MS = 1000;
const BESIDE = ["served", "user_se_p5"];
const chart = new Chart(byId("sweep-chart"), byId("sweep-actions"), "sweep");

export class SweepView extends View {
  #id;
  #sweep = null;

  /** With no `id`, the newest. */
  constructor(id) {
    super(byId("sweeping"));
    this.#id = id;
    for (const name of ["sweep-figure", "sweep-key", "sweep-fixed"]) byId(name).replaceChildren();
    this.on(byId("sweeps"), "change", ({ target }) => (location.hash = sweepAddress(target.value)));
    this.on(byId("sweep-choices"), "change", () => this.#plot());
    this.on(byId("stop-sweep"), "click", () => post(`${this.#path}/stop`));
  }

  get #path() {
    return `/sweeps/${encodeURIComponent(this.#id)}`;
  }

  async update() {
    const sweeps = await get("/sweeps");
    this.#id ??= sweeps[0]?.id;
    const sweep = this.#id ? await get(this.#path) : null;
    if (this.closed) return;
    this.reveal();
    notify("view", sweep?.error && `The sweep failed: ${sweep.error}`);
    byId("no-sweeps").hidden = Boolean(sweep);
    byId("sweep").hidden = !sweep;
    if (!sweep) return;

    const first = !this.#sweep;
    this.#sweep = sweep;
    showOptions(byId("sweeps"), sweeps.map(({ id, name, created }) => [id, `${name} · ${when(created)}`]), this.#id);
    byId("sweep-title").textContent = sweep.name;
    showStatus(byId("sweep-status"), sweep.status);
    byId("stop-sweep").hidden = !sweep.can_stop;
    byId("sweep-progress").textContent = `${sweep.done} of ${sweep.total} points`;
    showOptions(byId("sweep-figure"), sweep.figures.map(({ key, label }) => [key, label]));
    if (first) showKeys(sweep.keys);
    this.#plot();
    if (sweep.status === "running") this.refreshIn(LIVE_MS);
  }

  /** Plot the chosen figure against the chosen key, with every other key held at its chosen value. */
  #plot() {
    const { keys, rows, figures, styles } = this.#sweep;
    const across = keys[byId("sweep-key").selectedIndex];
    const holds = [...byId("sweep-fixed").querySelectorAll("select")];
    holds.forEach((select, i) => (select.parentElement.hidden = keys[i] === across));
    const shown = rows.filter(({ point }) =>
      keys.every((key, i) => key === across || valueText(point[key.key]) === valueText(key.values[holds[i].selectedIndex])));
    const figure = figures[byId("sweep-figure").selectedIndex];
    if (!shown.length) {
      byId("sweep-table").replaceChildren();
      return chart.clear(this.#sweep.status === "running" ? "Waiting for the first point…" : "No point here has been computed.");
    }
    const looks = looksOf(styles);
    drawLines(shown, across, figure, looks);
    showRows(shown, across, [figure, ...figures.filter((other) => other !== figure && BESIDE.includes(other.key))], looks);
  }
}

function showKeys(keys) {
  showOptions(byId("sweep-key"), keys.map(({ key, label }) => [key, label]));
  byId("sweep-fixed").replaceChildren(...keys.map(({ label, values }) =>
    html("label", {}, label, html("select", {}, values.map((value, i) => option(i, valueText(value)))))));
}

const scaled = (figure, value) => ((value ?? null) === null ? null : value * (figure.percent ? 100 : 1));

function drawLines(rows, across, figure, looks) {
  const numeric = across.values.every((value) => typeof value === "number");
  const xOf = (value) => (numeric ? value : valueText(value));
  const known = rows.filter(({ figures }) => (figures[figure.key] ?? null) !== null);
  if (numeric) known.sort((a, b) => a.point[across.key] - b.point[across.key]);
  const series = [...Map.groupBy(known, (row) => row.series)].map(([label, own]) => ({
    label,
    x: own.map(({ point }) => xOf(point[across.key])),
    y: own.map(({ figures }) => scaled(figure, figures[figure.key])),
    margins: figure.interval && own.map(({ figures }) => scaled(figure, figures[figure.interval])),
    ...looks[label],
  }));
  if (!series.length) return chart.clear("These points do not have that figure.");
  chart.draw({ x: { label: across.label, values: across.values.map(xOf) }, y: { label: figure.label, floating: true }, series });
}

function showRows(rows, across, figures, looks) {
  const cell = (figure, values) => {
    const value = scaled(figure, values[figure.key]);
    return value === null ? NOTHING : withInterval(value, scaled(figure, values[figure.interval]), figure.digits);
  };
  const body = rows.map((row) =>
    [valueText(row.point[across.key]), schemeName(row.scheme, looks[row.series]), ...figures.map((figure) => cell(figure, row.figures))]);
  show(byId("sweep-table"), table([across.label, "Scheme", ...figures.map(({ label }) => label)], body, 2));
}
