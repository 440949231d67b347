// A drawing in SVG that fills its element, and that can be saved as SVG or PNG with its numbers as CSV.

import { download, html, note, svg } from "../dom.js";
import { shortened } from "../format.js";

const PNG_SCALE = 3;
const LEGEND_LINE = 19;
const PAINT = [
  "fill", "fill-opacity", "stroke", "stroke-width", "stroke-opacity", "stroke-dasharray", "stroke-linejoin", "stop-color",
  "paint-order", "font-family", "font-size", "font-weight", "text-anchor", "dominant-baseline",
];
const pen = document.createElement("canvas").getContext("2d", { willReadFrequently: true });

export function textWidth(text, size = 12.5) {
  pen.font = `${size}px system-ui, sans-serif`;
  return pen.measureText(text).width;
}

/** Lay out a legend's entries, each {label, colour, dashes}, in as many lines as `width` needs. */
export function legend(entries, width) {
  let [x, lines] = [0, entries.length ? 1 : 0];
  const parts = entries.map(({ label, colour, dashes }) => {
    const text = shortened(label, Math.floor(width / 8));
    const length = 24 + textWidth(text);
    if (x && x + length > width) [x, lines] = [0, lines + 1];
    const [left, y] = [x, (lines - 0.5) * LEGEND_LINE];
    x += length + 14;
    const sample = { class: "series", "--colour": colour, "stroke-dasharray": dashes?.join(" "), "stroke-width": 2.5 };
    return [svg("path", { ...sample, d: `M${left},${y}h19` }), svg("text", { x: left + 24, y }, text)];
  });
  return { parts, height: lines * LEGEND_LINE };
}

export class Figure {
  #name;
  #data = null;
  #size = "";

  /**
   * `element` gets the drawing, and `actions` a menu that saves it under `name`.
   * A subclass has `parts(data, width, height)`, which returns SVG elements, and `rows(data)`, for the CSV.
   */
  constructor(element, actions, name) {
    this.element = element;
    this.#name = name;
    const item = (text, onclick) => html("button", { type: "button", onclick }, text);
    this.menu = html("details", { class: "menu", hidden: "" },
      html("summary", { "aria-label": `Save ${name}` }, "Save"),
      html("div", {}, item("SVG", () => this.#saveSvg()), item("PNG", () => this.#savePng()), item("CSV", () => this.#saveCsv())));
    actions.append(this.menu);
    new ResizeObserver(() => requestAnimationFrame(() => this.#measure() !== this.#size && this.#render())).observe(element);
  }

  draw(data) {
    this.#data = data;
    this.menu.hidden = false;
    this.#render();
  }

  /** Show a line of text in place of the drawing. */
  clear(text) {
    this.#data = null;
    this.menu.hidden = true;
    this.element.replaceChildren(note(text));
  }

  #measure() {
    return `${this.element.clientWidth} ${this.element.clientHeight}`;
  }

  #render() {
    if (!this.#data || !this.element.clientWidth) return;
    const parts = this.parts(this.#data, this.element.clientWidth, this.element.clientHeight);
    this.#size = this.#measure();
    if (parts) this.element.replaceChildren(svg("svg", { viewBox: `0 0 ${this.#size}` }, parts));
  }

  /** Return the drawing as a file of its own, with the style sheet's colours and fonts written into it. */
  #standalone() {
    const drawing = this.element.querySelector("svg");
    const copy = drawing.cloneNode(true);
    const copies = copy.querySelectorAll("*");
    drawing.querySelectorAll("*").forEach((source, i) => {
      const style = getComputedStyle(source);
      for (const name of PAINT) copies[i].setAttribute(name, style.getPropertyValue(name));
      for (const name of ["style", "class", "tabindex"]) copies[i].removeAttribute(name);
    });
    const [width, height] = [this.element.clientWidth + 16, this.element.clientHeight + 16];
    const paper = getComputedStyle(this.element.closest(".card")).backgroundColor;
    copy.prepend(svg("rect", { x: -8, y: -8, width, height, fill: paper }));
    for (const [name, value] of Object.entries({ width, height, viewBox: `-8 -8 ${width} ${height}` })) copy.setAttribute(name, value);
    const text = new XMLSerializer().serializeToString(copy).replace(/[\0-\x08\v\f\x0e-\x1f]/g, ""); // XML has no such characters
    return new Blob([text], { type: "image/svg+xml" });
  }

  #saveSvg() {
    this.#download(this.#standalone(), "svg");
  }

  async #savePng() {
    const image = Object.assign(new Image(), { src: URL.createObjectURL(this.#standalone()) });
    await image.decode();
    const canvas = html("canvas", { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    URL.revokeObjectURL(image.src);
    canvas.toBlob((blob) => this.#download(blob, "png"));
  }

  #saveCsv() {
    const lines = this.rows(this.#data).map((row) => `${row.map(csvCell).join(",")}\r\n`);
    this.#download(new Blob(lines, { type: "text/csv" }), "csv");
  }

  #download(blob, suffix) {
    download(new File([blob], `${this.#name.replaceAll(" ", "-")}.${suffix}`, { type: blob.type }));
  }
}

/** Text that a spreadsheet would run as a formula gets a leading apostrophe. */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^ *[=+\-@\t\r\n]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
