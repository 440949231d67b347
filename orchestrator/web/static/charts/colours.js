// Colours. Each is a CSS value that follows the theme by itself, so nothing is redrawn when that changes.

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
const DASHES = { "--": [7, 4], ":": [2, 3], "-.": [8, 3, 2, 3] };

export const INK = "var(--ink)";

/** For lines that are not schemes, such as cells. */
export const seriesColour = (index) => `var(--s${index % 7})`;

export function viridis(share) {
  const at = Math.min(Math.max(share, 0), 1) * (VIRIDIS.length - 1);
  const low = Math.min(Math.floor(at), VIRIDIS.length - 2);
  return `rgb(${VIRIDIS[low].map((value, i) => Math.round(value + (at - low) * (VIRIDIS[low + 1][i] - value)))})`;
}

/** Turn the server's style of each scheme into the colour and dashes of its line. */
export const looksOf = (styles) =>
  Object.fromEntries(Object.entries(styles).map(([name, { light, dark, dashes }]) =>
    [name, { colour: `light-dark(${light}, ${dark})`, dashes: DASHES[dashes] }]));
