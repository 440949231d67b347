// Builds elements. Text only ever becomes text nodes, so a name cannot become markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === undefined) continue;
    if (name.startsWith("--")) element.style.setProperty(name, value);
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== null));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const note = (text) => html("p", { class: "note" }, text);

export const badge = (text, tone = "") => html("span", { class: `badge ${tone}` }, text);

export const option = (value, text = value) => html("option", { value }, text);

/** Give an element new children, unless they are the same: a redraw would end the reader's selection. */
export function show(element, ...children) {
  const fresh = html("div", {}, children);
  if (fresh.innerHTML !== element.innerHTML) element.replaceChildren(...fresh.childNodes);
}

/** Fill a <select> from [value, text] pairs, and choose `value` if it is among them. */
export function showOptions(select, pairs, value = select.value) {
  show(select, pairs.map((pair) => option(...pair)));
  select.selectedIndex = Math.max(0, pairs.findIndex(([candidate]) => `${candidate}` === `${value}`));
}

/** The first `left` columns hold text, and the rest hold numbers. */
export function table(headings, rows, left = 1) {
  const kind = (column) => (column < left ? "text" : null);
  const head = html("tr", {}, headings.map((text, column) => html("th", { scope: "col", class: kind(column) }, text)));
  const body = rows.map((cells) => html("tr", {}, cells.map((cell, column) => html("td", { class: kind(column) }, cell))));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, body));
}

/** A bar of length `share`, with a whisker of `margin` on each side of its end. */
export function bar(share, colour, margin = 0) {
  const span = (from, width) => ({ "--from": `${100 * Math.max(0, from)}%`, "--width": `${100 * width}%` });
  const whisker = margin ? html("u", span(share - margin, Math.min(2 * margin, share + margin))) : null;
  return html("span", { class: "bar", "--colour": colour }, html("b", span(0, share)), whisker);
}

/** A scheme's name, after a dot of its colour. */
export const schemeName = (name, { colour }) => html("span", { class: "scheme", "--colour": colour }, name);

export function showStatus(element, status) {
  const tone = { running: "good", failed: "bad", interrupted: "bad", disconnected: "bad" }[status] ?? "";
  if (element.textContent !== status) Object.assign(element, { textContent: status, className: `badge ${tone}` });
}

export function download(file) {
  const link = html("a", { href: URL.createObjectURL(file), download: file.name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** A menu is a <details> element. Any click outside its <summary> closes it. */
addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.firstElementChild.contains(target);
});
