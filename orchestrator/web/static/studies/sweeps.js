// A sweep, drawn as its points finish: any of its metrics against any of its keys.

import { sweepAddress } from "../addresses.js";
import { get, getFile, post } from "../api.js";
import { Chart } from "../charts/chart.js";
import { looksOf } from "../charts/colours.js";
import { byId, download, html, option, schemeName, show, showOptions, showStatus, table } from "../dom.js";
import { NOTHING, pickerText, valueText, withInterval } from "../format.js";
import { notify } from "../notices.js";
import { View } from "../view.js";

const LIVE_MS = 1000;

const chart = new Chart(byId("sweep-chart"), byId("sweep-actions"), "sweep");

export class SweepView extends View {
  #id;
  #sweep = null;

  /** With no `id`, the newest sweep is shown. */
  constructor(id) {
    super(byId("sweeping"));
    this.#id = id;
    for (const name of ["sweep-metric", "sweep-key", "sweep-fixed", "sweep-subject"]) byId(name).replaceChildren();
    this.on(byId("sweeps"), "change", ({ target }) => (location.hash = sweepAddress(target.value)));
    this.on(byId("sweep-choices"), "change", () => this.#plot());
    this.on(byId("stop-sweep"), "click", () => post(`${this.#path}/stop`));
    for (const button of document.querySelectorAll("[data-sweep-table]")) {
      const query = () => ({ table: button.dataset.sweepTable, metric: byId("sweep-metric").value, subject: byId("sweep-subject").value || null });
      this.on(button, "click", async () => download(await getFile(`${this.#path}/latex`, query())));
    }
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
    showOptions(byId("sweeps"), sweeps.map((one) => [one.id, pickerText(one)]), this.#id);
    byId("sweep-title").textContent = sweep.name;
    showStatus(byId("sweep-status"), sweep.status);
    byId("stop-sweep").hidden = !sweep.can_stop;
    byId("sweep-progress").textContent = `${sweep.done} of ${sweep.total} points`;
    showOptions(byId("sweep-metric"), sweep.figures.map(({ key, label }) => [key, label]));
    showOptions(byId("sweep-subject"), [["", "none"], ...Object.keys(sweep.styles).map((name) => [name])]);
    if (first) showKeys(sweep.keys);
    this.#plot();
    if (sweep.status === "running") this.refreshIn(LIVE_MS);
  }

  /** Plot the chosen metric against the chosen key, with every other key held at its chosen value. */
  #plot() {
    const { keys, rows, figures: metrics, leading, beside_leading, warnings, baseline, styles } = this.#sweep;
    const across = keys[byId("sweep-key").selectedIndex];
    const holds = [...byId("sweep-fixed").querySelectorAll("select")];
    holds.forEach((select, i) => (select.parentElement.hidden = keys[i] === across));
    const shown = rows.filter(({ point }) =>
      keys.every((key, i) => key === across || valueText(point[key.key]) === valueText(key.values[holds[i].selectedIndex])));
    const metric = metrics[byId("sweep-metric").selectedIndex];
    if (!shown.length) {
      byId("sweep-table").replaceChildren();
      return chart.clear(this.#sweep.status === "running" ? "Waiting for the first point…" : "No point here has been computed.");
    }
    const looks = looksOf(styles);
    const subject = looks[byId("sweep-subject").value];
    if (subject) subject.width = 3.6;
    drawLines(shown, across, metric, looks);
    showRows(shown, across, [metric, ...metrics.filter((other) => other !== metric && [...leading, ...beside_leading].includes(other.key))], looks);
    const remarks = [
      hasIntervals(shown, metric) ? "Bands are 95% intervals" : "These points have no interval",
      baseline && `The baseline is ${baseline}`,
      ...new Set(shown.map(({ figures }) => figures.ci95_note && `Note: ${figures.ci95_note}`)),
      metric.caveat,
    ];
    byId("sweep-note").textContent = [...warnings, ...remarks.filter(Boolean).map((text) => `${text}.`)].join(" ");
  }
}

function showKeys(keys) {
  showOptions(byId("sweep-key"), keys.map(({ key, label }) => [key, label]));
  byId("sweep-fixed").replaceChildren(...keys.map(({ label, values }) =>
    html("label", {}, label, html("select", {}, values.map((value, i) => option(i, valueText(value)))))));
}

const hasIntervals = (rows, metric) => rows.some(({ figures }) => (figures[metric.interval] ?? null) !== null);

const scaled = (metric, value) => ((value ?? null) === null ? null : value * (metric.percent ? 100 : 1));

function drawLines(rows, across, metric, looks) {
  const numeric = across.values.every((value) => typeof value === "number");
  const xOf = (value) => (numeric ? value : valueText(value));
  const known = rows.filter(({ figures }) => (figures[metric.key] ?? null) !== null);
  if (numeric) known.sort((a, b) => a.point[across.key] - b.point[across.key]);
  const series = [...Map.groupBy(known, (row) => row.series)].map(([label, own]) => ({
    label,
    x: own.map(({ point }) => xOf(point[across.key])),
    y: own.map(({ figures }) => scaled(metric, figures[metric.key])),
    margins: hasIntervals(own, metric) && own.map(({ figures }) => scaled(metric, figures[metric.interval])),
    ...looks[label],
  }));
  if (!series.length) return chart.clear("These points do not have that metric.");
  chart.draw({ x: { label: across.label, values: across.values.map(xOf) }, y: { label: metric.label, floating: true }, series });
}

function showRows(rows, across, metrics, looks) {
  const cell = (metric, values) => {
    const value = scaled(metric, values[metric.key]);
    return value === null ? NOTHING : withInterval(value, scaled(metric, values[metric.interval]), metric.digits);
  };
  const body = rows.map((row) =>
    [valueText(row.point[across.key]), schemeName(row.scheme, looks[row.series]), ...metrics.map((metric) => cell(metric, row.figures))]);
  show(byId("sweep-table"), table([across.label, "Scheme", ...metrics.map(({ label }) => label)], body, 2));
}
