// An axis: where a value falls along it, from 0 to 1, and its ticks.

const tidy = (value) => Number(value.toPrecision(10));

const label = (value) => (Math.abs(value) >= 1e6 ? value.toExponential().replace("e+", "e") : `${tidy(value)}`).replace("-", "−");

/** Return the least of 1, 2 and 5 times a power of ten that is at least `least`. */
function roundStep(least) {
  const unit = 10 ** Math.floor(Math.log10(least));
  return unit * [1, 2, 5, 10].find((factor) => factor * unit >= least);
}

/** About `count` ticks. With `whole` they are whole numbers, and with `outwards` the axis ends on ticks. */
export function linearAxis([low, high], count, { whole = false, outwards = false, step: given = null } = {}) {
  if (!(low < high)) [low, high] = low === 0 ? [0, 1] : [low - 1, low + 1];
  const step = given ?? Math.max(roundStep((high - low) / count), whole ? 1 : 0);
  if (outwards) [low, high] = [Math.floor(tidy(low / step)) * step, Math.ceil(tidy(high / step)) * step];
  const first = Math.ceil(tidy(low / step));
  const values = Array.from({ length: Math.floor(tidy(high / step)) - first + 1 }, (_, i) => tidy((first + i) * step));
  return { at: (value) => (value - low) / (high - low), ticks: values.map((value) => ({ value, text: label(value) })) };
}

/** A tick for each of a sweep's values: on a linear or logarithmic scale if they are numbers, or else in a row. */
export function valuesAxis(values, count) {
  const distinct = [...new Set(values)];
  const numeric = distinct.every((value) => typeof value === "number");
  if (numeric) distinct.sort((a, b) => a - b);
  const logarithmic = numeric && distinct[0] > 0 && distinct.at(-1) > 30 * distinct[0];
  const place = !numeric ? (value) => distinct.indexOf(value) : logarithmic ? Math.log : (value) => value;
  const [low, high] = [place(distinct[0]), place(distinct.at(-1))];
  const at = (value) => (high > low ? 0.03 + (0.94 * (place(value) - low)) / (high - low) : 0.5);
  const ticks = [];
  for (const value of distinct) {
    if (!ticks.length || at(value) - at(ticks.at(-1).value) > 0.55 / count) ticks.push({ value, text: numeric ? label(value) : value });
  }
  return { at, ticks };
}
