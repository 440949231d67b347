// The schemes' metrics as tables, and the CDF of the users' rates or the files' UPT. The server chooses the columns and formats them.

import { Chart } from "../charts/chart.js";
import { bar, byId, html, note, schemeName, show, showOptions, table } from "../dom.js";

const WAITING = "Waiting for the first slot after the warm-up…";
const chart = new Chart(byId("cdf"), byId("cdf-actions"), "cdf");

/** Return the first column's values as bars, each with its 95% interval as a whisker. */
function bars({ values, ci95 }, colours) {
  const top = Math.max(...values.map((value, row) => value + (ci95[row] ?? 0))) || 1;
  return values.map((value, row) => bar(value / top, colours[row], (ci95[row] ?? 0) / top));
}

/** Draw one of the server's tables. `nameOf(row)` returns the first cell of a row. */
export function metricTable({ schemes, columns, with_bars }, looks, nameOf) {
  const drawn = with_bars ? bars(columns[0], schemes.map((name) => looks[name].colour)) : null;
  const headings = columns.map(({ heading, detail }) => [heading, html("small", {}, detail || "\u00a0")]);
  const rows = schemes.map((_, row) => [nameOf(row), ...(drawn ? [drawn[row]] : []), ...columns.map(({ texts }) => texts[row])]);
  const element = table(["Scheme", ...(drawn ? [""] : []), ...headings], rows);
  element.className = drawn ? "metrics barred" : "metrics";
  // On a phone, each row becomes a block in which every value carries its own heading.
  for (const { cells } of element.tBodies[0].rows) {
    [...cells].slice(-columns.length).forEach((cell, i) => (cell.dataset.heading = [columns[i].heading, columns[i].detail].join("\n")));
  }
  return element;
}

export function showComparison({ schemes, subject, baseline, headline, tables, notes }, looks) {
  const names = Object.keys(schemes);
  const nameOf = (row) => html(names[row] === subject && baseline ? "strong" : "span", {}, schemeName(names[row], looks[names[row]]));
  show(byId("compare"), tables.length ? tables.map((one) => metricTable(one, looks, nameOf)) : note(WAITING));
  byId("remarks").textContent = notes.join(" ");
  byId("headline").textContent = headline ?? "";
  byId("roles").hidden = !baseline;
  for (const [id, chosen] of Object.entries({ subject, baseline })) showOptions(byId(id), names.map((name) => [name]), chosen);
}

export function showDistribution({ label, rates, shares }, looks) {
  if (!rates.length) return chart.clear("There are no values after the warm-up yet.");
  chart.draw({
    x: { label },
    y: { label: "CDF", range: [0, 1], step: 0.25 },
    series: Object.entries(shares).map(([name, y]) => ({ label: name, x: rates, y, ...looks[name] })),
  });
}
