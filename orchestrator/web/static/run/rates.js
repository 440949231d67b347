// Rates over the slots, with faults marked: a line for each scheme, or under one scheme a line for each cell.

import { Chart } from "../charts/chart.js";
import { INK, seriesColour } from "../charts/colours.js";
import { byId } from "../dom.js";
import { marksOf } from "./events.js";

const NAMED_CELLS = 7;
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

/** `selected` is one of `stations`, or undefined. */
export function showRates({ frame, looks, stations, selected, events }) {
  byId("rates-title").textContent = frame.scheme ? "Each cell's rate" : "Sum rate";
  const { slots = [], stop = 0 } = frame.lines[0] ?? {};
  const width = slots.length && (stop - slots[0]) / slots.length;
  const notes = [frame.scheme, width > 1 && `means of about ${Number(width.toPrecision(2))} slots`];
  byId("rates-note").textContent = notes.filter(Boolean).join(", ");
  if (!slots.length) return chart.clear("Waiting for the first slot…");
  chart.draw({
    x: { label: "Slot", whole: true },
    y: { label: `${frame.scheme ? "Cell rate" : "Sum SE"} (bit/s/Hz)`, floating: !frame.scheme },
    marks: marksOf(events, frame.scheme ? [frame.scheme] : frame.lines.map(({ name }) => name)),
    ...(frame.scheme ? ofCells(frame, stations, selected) : ofSchemes(frame, looks)),
  });
}
