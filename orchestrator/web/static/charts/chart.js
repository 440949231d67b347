// A chart of lines.

import { svg } from "../dom.js";
import { shortened } from "../format.js";
import { linearAxis, valuesAxis } from "./axes.js";
import { Figure, legend, textWidth } from "./figure.js";

const MARK_ROWS = 3;

const extent = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

const path = (points) => points.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)},${y.toFixed(1)}`).join("");

/**
 * `draw` takes {x, y, series, marks, shades, dividers, keys}.
 * - `x` and `y` are {label, range, whole, step}. `x.values` makes a tick of each value, and with `y.floating` the y axis need not include 0.
 * - A series is {label, x, y, colour, dashes, width, faint}, and may have `margins`: the half-widths of a band.
 * - `x.breakEvery` interrupts the lines at each multiple of that value.
 * - A shade is a grey range behind the lines, {from, to, label}. A divider is the x of a dotted vertical line.
 * - A mark is a vertical line: {x, colour, label, dashes}. Its label is at the bottom, unless `labelsOnTop` is set.
 * - `keys` are the legend's entries. By default they are the series.
 */
export class Chart extends Figure {
  parts({ x, y, series, marks = [], shades = [], dividers = [], keys = series, labelsOnTop = false }, width, height) {
    const heights = series.flatMap((s) => s.y.flatMap((value, i) => [value - (s.margins?.[i] ?? 0), value + (s.margins?.[i] ?? 0)]));
    const yRange = y.range ?? extent(y.floating ? heights : [0, ...heights]);
    const yAxis = linearAxis(yRange, Math.max(3, (height - 70) / 42), { ...y, outwards: true });
    const left = 30 + Math.max(...yAxis.ticks.map(({ text }) => textWidth(text)));
    const { parts: entries, height: legendHeight } = legend(keys, width - left);
    const box = { left, right: width - 14, top: 8, bottom: height - 42 - legendHeight };
    const count = Math.max(2, (box.right - left) / 70);
    const xAxis = x.values ? valuesAxis(x.values, count) : linearAxis(x.range ?? extent(series.flatMap((s) => s.x)), count, x);
    const across = (value) => left + xAxis.at(value) * (box.right - left);
    const up = (value) => box.bottom - yAxis.at(value) * (box.bottom - box.top);
    const room = Math.max(6, Math.floor((box.right - left) / xAxis.ticks.length / 7));
    return [
      yAxis.ticks.map(({ value, text }) => [
        svg("path", { class: "grid", d: `M${left},${up(value)}H${box.right}` }),
        svg("text", { class: "end", x: left - 7, y: up(value) }, text),
      ]),
      xAxis.ticks.map(({ value, text }) => [
        svg("path", { class: "grid", d: `M${across(value)},${box.bottom}v5` }),
        svg("text", { class: "middle", x: across(value), y: box.bottom + 14 }, shortened(text, room)),
      ]),
      svg("text", { class: "middle", x: (left + box.right) / 2, y: box.bottom + 32 }, x.label),
      svg("text", { class: "middle", transform: `translate(8,${(box.top + box.bottom) / 2}) rotate(-90)` }, y.label),
      shades.map((shade) => shaded(shade, across, box)),
      dividers.map((value) => svg("path", { class: "divider", d: `M${across(value)},${box.top}V${box.bottom}` })),
      series.map((one) => line(one, across, up, Boolean(x.values), x.breakEvery)),
      marked(marks, across, box, labelsOnTop),
      svg("g", { transform: `translate(${left},${height - legendHeight})` }, entries),
    ];
  }

  rows({ x, y, series }) {
    const banded = series.some(({ margins }) => margins);
    const rows = series.flatMap((s) => s.x.map((value, i) => [s.label, value, s.y[i], ...(banded ? [s.margins?.[i]] : [])]));
    return [["Series", x.label, y.label, ...(banded ? ["95% half-width"] : [])], ...rows];
  }
}

function line({ label, x, y, margins, colour, dashes, width = 2, faint = false }, across, up, dotted, breakEvery) {
  const pieces = (all) => (breakEvery ? [...Map.groupBy(all, (_, i) => Math.floor(x[i] / breakEvery)).values()] : [all]);
  const points = (sign) => x.map((value, i) => [across(value), up(y[i] + sign * (margins?.[i] ?? 0))]);
  const dots = dotted || x.length < 3 ? points(0) : [];
  const stroke = { "stroke-width": width, "stroke-dasharray": dashes?.join(" "), "stroke-opacity": faint ? 0.5 : 1 };
  return svg("g", { "--colour": colour, "data-series": label },
    svg("title", {}, label),
    margins ? svg("path", { class: "band", d: `${path([...points(1), ...points(-1).reverse()])}Z` }) : null,
    svg("path", { class: "series", d: pieces(points(0)).map(path).join(""), ...stroke }),
    dots.map(([cx, cy], i) => svg("circle", { class: "dot", cx, cy, r: 3.2 }, svg("title", {}, `${label}: ${Number(y[i].toPrecision(4))}`))));
}

function shaded({ from, to, label }, across, box) {
  const [left, right] = [from, to].map((value) => Math.min(Math.max(across(value), box.left), box.right));
  return [
    svg("rect", { class: "shade", x: left, y: box.top, width: right - left, height: box.bottom - box.top }),
    textWidth(label) + 6 < right - left ? svg("text", { class: "middle", x: (left + right) / 2, y: box.top + 9 }, label) : null,
  ];
}

/** Each label takes the first row in which it has room, or is left out. They are drawn from the right, so no line crosses a label. */
function marked(marks, across, box, onTop) {
  const rowEnds = Array(MARK_ROWS).fill(0);
  return marks.filter(({ x }) => box.left <= across(x) && across(x) <= box.right).map(({ x, colour, label, dashes }) => {
    const length = label ? textWidth(label) : 0;
    const start = Math.min(across(x) + 4, box.right - length);
    const row = label ? rowEnds.findIndex((end) => end < start) : -1;
    if (row >= 0) rowEnds[row] = start + length + 4;
    return svg("g", { class: "mark", "--colour": colour },
      svg("path", { class: "series", d: `M${across(x)},${box.top}V${box.bottom}`, "stroke-dasharray": dashes?.join(" ") }),
      row < 0 ? null : svg("text", { class: "halo", x: start, y: onTop ? box.top + 10 + 15 * row : box.bottom - 10 - 15 * row }, label));
  }).reverse();
}
