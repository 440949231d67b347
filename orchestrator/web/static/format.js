// Numbers, times and settings, as people read them.

export const NOTHING = "–";

const withPrefix = (units) => (count) => {
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  return `${Number((count / 1000 ** power).toPrecision(3))} ${units[power]}`;
};

export const bytes = withPrefix(["B", "kB", "MB", "GB"]);

export const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;

export const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const withInterval = (mean, halfWidth, digits = 1) =>
  mean.toFixed(digits).replace(/^-(?=.*[1-9])/, "−").replace("-", "") + (halfWidth === null || halfWidth === undefined ? "" : ` ± ${halfWidth.toFixed(digits)}`);

export const when = (seconds) => new Date(1000 * seconds).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** A run or a sweep in a list. Its folder comes first because that alone is unique; a default one starts with the name. */
export const pickerText = ({ id, name, created, status }) =>
  [id, ...(id.startsWith(name) ? [] : [name]), status, when(created)].join(" · ");

export const valueText = (value) => (value === null ? "unset" : typeof value === "string" ? value : JSON.stringify(value));

export const shortened = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
