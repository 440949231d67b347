// Rates or queues over the slots, with faults marked: a line for each scheme, or under one scheme a line for each cell.

import { Chart } from "../charts/chart.js";
import { INK, seriesColour } from "../charts/colours.js";
import { byId } from "../dom.js";
import { plural } from "../format.js";
import { marksOf } from "./events.js";

const NAMED_CELLS = 7;
const MOST_MARKED_DROPS = 40;
/** The chart's title and the label of its y axis. */
const WORDS = {
  rates: { sum: ["Sum rate", "Sum SE (bit/s/Hz)"], cells: ["Each cell's rate", "Cell rate (bit/s/Hz)"] },
  queues: { sum: ["All queues together", "Data waiting (Mbit)"], cells: ["Each cell's queues", "Data waiting (Mbit)"] },
};
const chart = new Chart(byId("rates"), byId("rates-actions"), "rates");

function ofSchemes(lines, looks) {
  return { series: lines.map(({ name, slots, y }) => ({ label: name, x: slots, y, ...looks[name], width: 1.7 })) };
}

/** Too many cells to name are coloured by their tier. */
function ofCells(lines, stations, selected) {
  const many = stations.length > NAMED_CELLS;
  const tierColour = (tier) => seriesColour(tier === "macro" ? 0 : 1);
  const series = lines.map(({ slots, y }, s) => {
    const chosen = stations[s] === selected;
    const colour = !many ? seriesColour(s) : chosen ? INK : tierColour(stations[s].tier);
    return { label: stations[s].name, x: slots, y, colour, width: chosen ? 2.8 : many ? 1.1 : 1.6, faint: many && !chosen };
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
export function showRates(shown) {
  const { frame, scenario, looks, stations, selected, events } = shown;
  byId("charted").hidden = !scenario.traffic?.files_per_s;
  byId("charted").onchange = () => showRates(shown);
  const queues = !byId("charted").hidden && byId("charted").value === "queues";
  const [title, label] = WORDS[queues ? "queues" : "rates"][frame.scheme ? "cells" : "sum"];
  const lines = frame.lines.map((line) => ({ ...line, y: queues ? line.queues_mbit : line.rates }));
  byId("rates-title").textContent = title;
  byId("rates-note").textContent = frame.scheme ?? "";
  if (!frame.lines.length) return chart.clear("Waiting for the first slot…");

  const { slots: length, warmup_slots: warmup } = scenario;
  const starts = dropStarts(frame.lines, length);
  const [first, second = frame.lines[0].stop] = frame.lines[0].slots;
  const notes = [
    frame.scheme,
    second - first > 1 && `${queues ? "one point every" : "each point is the mean of"} ${plural(second - first, "slot")}`,
    starts.length > 1 && "a dotted line starts a new drop",
    warmup && (starts.length ? "the shaded warm-up is left out of the metrics" : "warm-up included"),
  ];
  byId("rates-note").textContent = notes.filter(Boolean).join(" · ");
  chart.draw({
    x: { label: "Slot", whole: true, breakEvery: starts.length ? length : null },
    y: { label, floating: !frame.scheme && !queues },
    shades: warmup ? starts.map((start) => ({ from: start - 0.5, to: start + warmup - 0.5, label: "warm-up" })) : [],
    dividers: starts.slice(1).map((start) => start - 0.5),
    labelsOnTop: queues,
    marks: marksOf(events, frame.scheme ? [frame.scheme] : frame.lines.map(({ name }) => name)),
    ...(frame.scheme ? ofCells(lines, stations, selected) : ofSchemes(lines, looks)),
  });
}
