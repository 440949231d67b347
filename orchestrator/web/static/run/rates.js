// Rates over the slots, with faults marked: a line for each scheme, or under one scheme a line for each cell.

import { Chart } from "../charts/chart.js";
import { INK, seriesColour } from "../charts/colours.js";
import { byId } from "../dom.js";
import { plural } from "../format.js";
import { marksOf } from "./events.js";

const NAMED_CELLS = 7;
const MOST_MARKED_DROPS = 40;
const chart = new Chart(byId("rates"), byId("rates-actions"), "rates");

function ofSchemes({ lines }, looks) {
  return { series: lines.map(({ name, slots, rates }) => ({ label: name, x: slots, y: rates, ...looks[name], width: 1.7 })) };
}

/** Too many cells to name are coloured by their tier. */
function ofCells({ lines }, stations, selected) {
  const many = stations.length > NAMED_CELLS;
  const tierColour = (tier) => seriesColour(tier === "macro" ? 0 : 1);
  const series = lines.map(({ slots, rates }, s) => {
    const chosen = stations[s] === selected;
    const colour = !many ? seriesColour(s) : chosen ? INK : tierColour(stations[s].tier);
    return { label: stations[s].name, x: slots, y: rates, colour, width: chosen ? 2.8 : many ? 1.1 : 1.6, faint: many && !chosen };
  });
  const tiers = [...new Set(stations.map(({ tier }) => tier))].map((tier) => ({ label: `${tier} cells`, colour: tierColour(tier) }));
  return { series, keys: many ? [...tiers, ...series.filter((_, s) => stations[s] === selected)] : series };
}

/** Return the first slot of each drop on the chart, or none if the drops are too many or too short to mark. */
function dropStarts(lines, length) {
  const [first, stop] = [Math.min(...lines.map(({ slots }) => slots[0])), Math.max(...lines.map((line) => line.stop))];
  const count = Math.ceil(stop / length) - Math.floor(first / length);
  return length > 1 && count <= MOST_MARKED_DROPS ? Array.from({ length: count }, (_, i) => (Math.floor(first / length) + i) * length) : [];
}

/** `selected` is one of `stations`, or undefined. */
export function showRates({ frame, scenario, looks, stations, selected, events }) {
  byId("rates-title").textContent = frame.scheme ? "Each cell's rate" : "Sum rate";
  byId("rates-note").textContent = frame.scheme ?? "";
  if (!frame.lines.length) return chart.clear("Waiting for the first slot…");

  const { slots: length, warmup_slots: warmup } = scenario;
  const starts = dropStarts(frame.lines, length);
  const [first, second = frame.lines[0].stop] = frame.lines[0].slots;
  const notes = [
    frame.scheme,
    second - first > 1 && `each point is the mean of ${plural(second - first, "slot")}`,
    starts.length > 1 && "a dotted line starts a new drop",
    warmup && (starts.length ? "the shaded warm-up is left out of the metrics" : "warm-up included"),
  ];
  byId("rates-note").textContent = notes.filter(Boolean).join(" · ");
  chart.draw({
    x: { label: "Slot", whole: true, breakEvery: starts.length ? length : null },
    y: { label: `${frame.scheme ? "Cell rate" : "Sum SE"} (bit/s/Hz)`, floating: !frame.scheme },
    shades: warmup ? starts.map((start) => ({ from: start - 0.5, to: start + warmup - 0.5, label: "warm-up" })) : [],
    dividers: starts.slice(1).map((start) => start - 0.5),
    marks: marksOf(events, frame.scheme ? [frame.scheme] : frame.lines.map(({ name }) => name)),
    ...(frame.scheme ? ofCells(frame, stations, selected) : ofSchemes(frame, looks)),
  });
}
