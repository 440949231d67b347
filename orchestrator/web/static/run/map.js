// The network under each scheme, with every station coloured by its cell's rate on one scale.

import { viridis } from "../charts/colours.js";
import { Figure, textWidth } from "../charts/figure.js";
import { svg } from "../dom.js";
import { shortened } from "../format.js";
import { NAME_INSIDE_RADIUS, place } from "./placing.js";

const PANEL = { narrowest: 150, tallest: 330, title: 22, key: 44 };
const LABELLED_RADIUS = 11;
const LARGE_RADIUS = 24;
const LABELLED_AREA = 26;

const line = (kind, [x1, y1], [x2, y2]) => svg("line", { class: kind, x1, y1, x2, y2 });

const square = (x, y, half, kind) => svg("rect", { class: kind, x: x - half, y: y - half, width: 2 * half, height: 2 * half, rx: half / 4 });

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * `draw` takes {topology, siteDistance, maps, looks, hasTraffic, top, selected}. Each of `maps` is {scheme, backhaul, cells, served, idle, out}.
 * The shapes are kept from slot to slot and only their colours and texts change, so that a click or the focus is never lost.
 */
export class NetworkMap extends Figure {
  onSelect = () => {};
  #built = {};
  #panels = [];
  #topText = null;

  parts(data, width) {
    const { topology, maps } = data;
    const shape = JSON.stringify([width, maps.map(({ scheme }) => scheme), data.looks]);
    const same = topology === this.#built.topology && shape === this.#built.shape;
    this.#built = { topology, shape };
    const parts = same ? null : this.#build(data, width);
    maps.forEach((map, i) => paint(this.#panels[i], map, data));
    setText(this.#topText, `${data.top} bit/s/Hz`);
    return parts;
  }

  rows({ topology, maps }) {
    const rows = maps.flatMap(({ scheme, cells }) =>
      topology.stations.map(({ login, name, position_m }, s) => [scheme, login, name, ...(position_m ?? [null, null]), cells?.[s]]));
    return [["Scheme", "Station", "Name", "East (m)", "North (m)", "Cell rate (bit/s/Hz)"], ...rows];
  }

  #build({ topology, siteDistance, maps, looks, hasTraffic }, width) {
    const lines = Math.ceil(maps.length / Math.max(1, Math.floor(width / PANEL.narrowest)));
    const columns = Math.ceil(maps.length / lines);
    const across = width / columns;
    const down = Math.min(PANEL.tallest, across * (lines > 1 ? 1 : 1.1));
    const placed = place(topology, siteDistance, across - 6, down);
    const height = lines * (PANEL.title + down) + PANEL.key;
    this.element.style.height = `${Math.round(height)}px`;

    const focused = document.activeElement?.dataset?.station;
    if (focused) queueMicrotask(() => this.element.querySelector(`[data-station="${focused}"]`)?.focus({ preventScroll: true }));
    this.#panels = maps.map((map, i) => this.#panel(topology, placed, map, i === 0));
    const legend = { hasTraffic, pico: topology.stations.some(({ tier }) => tier === "pico"), backhaul: this.#panels.some(({ links }) => links.length) };
    const panels = maps.map(({ scheme }, i) => {
      const [x, y] = [(i % columns) * across + 3, Math.floor(i / columns) * (PANEL.title + down) + PANEL.title];
      const name = svg("tspan", { class: "name", "--colour": looks[scheme].colour }, shortened(scheme, Math.floor(across / 9) - 6));
      const title = svg("text", { class: "middle heading", x: across / 2 - 3, y: -12 }, name, this.#panels[i].total);
      return svg("g", { transform: `translate(${x},${y})`, "data-scheme": scheme }, title, this.#panels[i].shapes);
    });
    return [panels, svg("g", { transform: `translate(0,${height - PANEL.key})` }, this.#key(width, placed.scale, legend))];
  }

  #panel({ stations, cell }, placed, { scheme, backhaul }, focusable) {
    const { sites, areas, masts, users, roomy, scale } = placed;
    const cells = stations.map((station, s) => this.#cell(station, s, placed, scheme, focusable));
    const links = !backhaul || scale || stations.length > 8 ? [] : stations.flatMap((a, i) =>
      stations.flatMap((b, j) => (i < j && a.cluster === b.cluster ? [line("backhaul", sites[i], sites[j])] : [])));
    const ties = roomy || !areas.some(Boolean) ? users.map((user, u) => line("tie", user, sites[cell[u]])) : [];
    const dotRadius = roomy ? 2.8 : Math.min(2.8, Math.max(1.3, placed.radius / 3));
    const dots = users.map(([cx, cy]) => svg("circle", { class: roomy ? "user" : "user crowded", cx, cy, r: dotRadius }));
    const towers = masts.map(([x, y]) => svg("path", { class: "mast", d: `M${x},${y - 5}l4.5,8h-9z` }));
    const layer = (name) => cells.map((parts) => parts[name]);
    const shapes = [layer("area"), ties, links, dots, towers, layer("marker"), layer("name"), layer("value")];
    return { cells, dots, ties, links, shapes, total: svg("tspan", { dx: 8 }) };
  }

  /** A station's rate goes inside its marker if that is large enough, and otherwise after its name, if it has one. */
  #cell(station, s, { sites, areas, radius: smallest, roomy, middle }, scheme, focusable) {
    const [[x, y], outline] = [sites[s], areas[s]];
    const onclick = () => this.onSelect(station.login, scheme);
    const onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      onclick();
    };
    const reach = outline ? Math.max(...outline.map(([px, py]) => Math.hypot(px - x, py - y))) : 0;
    const radius = Math.max(smallest, reach >= LABELLED_AREA ? LABELLED_RADIUS + (roomy ? 4 : 0) : 0);
    const title = svg("title");
    const control = { class: "station", role: "button", tabindex: focusable ? 0 : -1, "data-station": station.login, onclick, onkeydown };
    const [inside, large] = [radius >= NAME_INSIDE_RADIUS, radius >= LARGE_RADIUS];
    const away = (y < middle ? 1 : -1) * (Math.max(radius, 10) + 9);
    const label = shortened(station.name, large ? 7 : inside ? 5 : 14);
    const parts = {
      title,
      area: outline && svg("polygon", { class: "area", points: outline.join(" "), onclick }),
      marker: svg("g", control, title, station.tier === "pico" ? square(x, y, 0.88 * radius) : svg("circle", { cx: x, cy: y, r: radius })),
      name: roomy ? svg("text", { class: inside ? "inside" : "middle halo", x, y: y + (large ? -9 : inside ? -6 : away) }, label) : null,
      value: svg("text", { class: large ? "inside large" : "inside", x, y: inside ? y + 7 : y }),
      digits: inside ? 1 : radius >= LABELLED_RADIUS ? 0 : null,
    };
    return { ...parts, after: parts.digits === null ? parts.name?.appendChild(svg("tspan", { class: "after" })) : null };
  }

  /** The colour scale, what the dots and squares mean, and a ruler. */
  #key(width, scale, { hasTraffic, pico: hasPicos, backhaul }) {
    const middle = width / 2;
    const stops = [0, 0.25, 0.5, 0.75, 1].map((offset) => svg("stop", { offset, "stop-color": viridis(offset) }));
    const user = (kind, x, text) => [svg("circle", { class: kind, cx: x, cy: 34, r: 3.3 }), svg("text", { x: x + 8, y: 34 }, text)];
    this.#topText = svg("text", { x: middle + 56, y: 14 });
    const start = middle - 62 - (scale || backhaul ? 40 : 0) + (hasPicos ? 26 : 0) - (hasTraffic ? 22 : 0);
    const after = start + (hasTraffic ? 178 : 130);
    return [
      svg("linearGradient", { id: "viridis" }, stops),
      svg("text", { class: "end", x: middle - 66, y: 14 }, "Cell rate 0"),
      svg("rect", { x: middle - 60, y: 10, width: 110, height: 8, rx: 3, fill: "url(#viridis)" }),
      this.#topText,
      hasPicos ? [square(start - 52, 34, 4.5, "pico"), svg("text", { x: start - 43, y: 34 }, "pico")] : null,
      user("user", start, hasTraffic ? "served" : "user"),
      hasTraffic ? [user("user unserved", start + 62, "waiting"), user("user idle", start + 128, "idle")] : user("user unserved", start + 54, "unserved"),
      scale ? ruler(scale, after + 4) : null,
      backhaul ? [line("backhaul", [after, 34], [after + 16, 34]), svg("text", { x: after + 21, y: 34 }, "backhaul")] : null,
    ];
  }
}

function ruler(scale, x) {
  const most = 50 / scale;
  const unit = 10 ** Math.floor(Math.log10(most));
  const metres = unit * [5, 2, 1].find((step) => step * unit <= most);
  const end = x + metres * scale;
  return [svg("path", { class: "ruler", d: `M${x},30v4H${end}v-4` }), svg("text", { x: end + 5, y: 34 }, `${Number(metres.toPrecision(1))} m`)];
}

function paint({ cells, dots, ties, total }, { cells: rates, served, idle, out }, { topology, top, selected }) {
  setText(total, rates ? rates.reduce((sum, rate) => sum + rate, 0).toFixed(1) : "waiting");
  dots.forEach((dot, u) => {
    dot.classList.toggle("unserved", !served?.[u] && !idle?.[u]);
    for (const shape of [dot, ties[u]]) shape?.classList.toggle("idle", Boolean(idle?.[u]));
  });
  cells.forEach(({ title, area, marker, name, value, digits, after }, s) => {
    const { login, name: fullName } = topology.stations[s];
    const [rate, state] = [rates?.[s], out[login]];
    const grey = !rates || Boolean(state);
    for (const shape of [area, marker]) shape?.style.setProperty("--colour", grey ? "#8a919b" : viridis(rate / top));
    for (const text of [name, value]) text?.classList.toggle("on-light", !grey && rate > 0.6 * top);
    marker.setAttribute("aria-pressed", login === selected);
    setText(title, rates ? `${fullName}: ${rate.toFixed(1)} bit/s/Hz${state ? `, ${state}` : ""}` : fullName);
    const number = !rates || digits === null ? "" : rate.toFixed(rate < 9.95 ? 1 : digits);
    setText(value, !state ? number : digits && textWidth(state) < 40 ? state : "✕");
    if (after) setText(after, rates ? `: ${state ?? rate.toFixed(1)}` : "");
  });
}
