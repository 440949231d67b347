// The schemes' figures in one table, and the CDF of the users' rates.

import { Chart } from "../charts/chart.js";
import { bar, byId, html, note, schemeName, show, table } from "../dom.js";
import { bits, bytes, NOTHING, percent, plural, shareWithInterval, withInterval } from "../format.js";

const SHARES = { share_of_coop: "rate", share_of_gain: "gain", share_of_network: "network-wide rate" };
const WITHOUT_BACKHAUL = ["local", "over the air"];
const chart = new Chart(byId("cdf"), byId("cdf-actions"), "user rates");

const heading = (name, detail) => [name, html("small", {}, detail)];

/** A share is paired over the slots that the schemes finished with the same stations missing. */
function shareCell(name, { of, over, value, ci95, slots }) {
  if (value === null) return "none";
  if (name === of || name === over) return percent(value);
  return [shareWithInterval(value, ci95), html("small", {}, plural(slots, "common slot"))];
}

/** What each column holds: [heading, key, text]. One in which no scheme has a figure is left out. */
export const RATE_COLUMNS = [
  [heading("Sum SE", "bit/s/Hz ± 95%"), "sum_se", (value, { ci95 }) => withInterval(value, ci95)],
  [heading("Users", "served"), "served", (value) => percent(value)],
  [heading("5th percentile", "bit/s/Hz"), "user_se_p5", (value) => value.toFixed(2)],
];
export const COST_COLUMNS = [
  [heading("A cell", "Mbit/s ± 95%"), "cell_mbps", (value, { cell_mbps_ci95 }) => withInterval(value, cell_mbps_ci95)],
  [heading("5th percentile", "Mbit/s"), "user_mbps_p5", (value) => value.toFixed(2)],
  [heading("Block", "errors"), "block_errors", (value) => percent(value, 1)],
  [heading("MCS", "mean"), "mcs", (value) => value.toFixed(1)],
  [heading("Missed", "station-slots"), "missed", (value) => value.toLocaleString("en")],
  [heading("Backhaul", "a slot"), "backhaul_bytes_per_slot", bytes],
];
const REPORT_COLUMN = [heading("Users' reports", "a slot"), "report_bits_per_slot", bits];

/** Return the headings of the `columns` that `summaries` fill, and a function that gives a scheme's cells. */
export function columnsFor(columns, summaries) {
  const has = (summary, key) => (summary[key] ?? null) !== null;
  const filled = columns.filter(([, key]) => summaries.some((summary) => has(summary, key)));
  const cells = (summary, scheme) => filled.map(([, key, text]) => (has(summary, key) ? text(summary[key], summary, scheme) : NOTHING));
  return [filled.map(([name]) => name), cells];
}

function shareColumns(summaries) {
  return Object.entries(SHARES).flatMap(([key, what]) => {
    const { of, over } = summaries.map(({ shares }) => shares[key]).find(Boolean) ?? {};
    const text = (shares, _, name) => (shares[key] ? shareCell(name, shares[key]) : NOTHING);
    return of ? [[heading(`Share of ${what}`, over ? `of ${of} over ${over}` : `of ${of}`), "shares", text]] : [];
  });
}

/** The best scheme that uses no backhaul, against cooperation. */
function headline(entries) {
  const rivals = entries.filter(([, s]) => WITHOUT_BACKHAUL.includes(s.scope) && s.share_of_coop !== null);
  const [name, best] = rivals.sort(([, a], [, b]) => b.share_of_coop - a.share_of_coop)[0] ?? [];
  if (!best) return "";
  const { share_of_coop: rate, share_of_gain: gain } = best.shares;
  const ofGain = (gain?.value ?? null) === null || gain.over === name ? "" : ` and ${percent(gain.value)} of its gain over ${gain.over}`;
  return `With no backhaul, ${name} gets ${percent(rate.value)} of ${rate.of}'s rate${ofGain}. `
    + `It serves ${percent(best.served)} of the users in a slot, and its 5th percentile is ${best.user_se_p5.toFixed(2)} bit/s/Hz.`;
}

export function showComparison({ schemes: summary, notes }, looks) {
  const entries = Object.entries(summary);
  const summaries = Object.values(summary);
  const reports = summaries.some((s) => s.report_bits_per_slot) ? [REPORT_COLUMN] : [];
  const [headings, cells] = columnsFor([...RATE_COLUMNS, ...shareColumns(summaries), ...COST_COLUMNS, ...reports], summaries);
  const top = Math.max(...summaries.map((s) => s.sum_se + (s.ci95 ?? 0))) || 1;
  const rows = entries.map(([name, s]) => [schemeName(name, looks[name]), bar(s.sum_se / top, looks[name].colour, (s.ci95 ?? 0) / top), ...cells(s, name)]);
  show(byId("compare"), rows.length ? table(["Scheme", "", ...headings], rows) : note("Waiting for the first slot that counts…"));
  byId("remarks").textContent = notes.join(" ");
  byId("headline").textContent = headline(entries);
}

export function showDistribution({ rates, shares }, looks) {
  if (!rates.length) return chart.clear("Waiting for the first slot that counts…");
  chart.draw({
    x: { label: "A user's mean rate over a drop (bit/s/Hz)" },
    y: { label: "Share of users", range: [0, 1], step: 0.25 },
    series: Object.entries(shares).map(([label, y]) => ({ label, x: rates, y, ...looks[label] })),
  });
}
