// What the live page and a saved report both show of a run: its title, its schemes, its maps and its rates.

import { looksOf } from "../charts/colours.js";
import { byId, html, schemeName, showOptions, showStatus } from "../dom.js";
import { plural, when } from "../format.js";
import { showIsolation } from "./isolation.js";
import { NetworkMap } from "./map.js";
import { showRates } from "./rates.js";

const map = new NetworkMap(byId("map"), byId("map-actions"), "map");

export class Sheet {
  #choose;
  #top = { of: null, rate: 0 };

  /** `choose` is called with each choice of the reader: {scheme}, or {station, under}, where `under` is the map's scheme. */
  constructor(choose) {
    this.#choose = choose;
    map.onSelect = (station, under) => choose({ station, under });
    byId("schemes").replaceChildren();
  }

  show({ run, frame, topology, events, login = null }) {
    const looks = looksOf(run.styles);
    const { stations } = topology;
    const hasTraffic = Boolean(run.scenario.traffic?.files_per_s);
    byId("cdf-title").textContent = hasTraffic ? "User-perceived throughput" : "User rates";
    byId("cdf-note").textContent = hasTraffic ? "The distribution of UPT over the files" : "How evenly each scheme serves the users";
    byId("title").textContent = run.name;
    const struck = !run.scenario.faults.length && events.some(({ kind }) => kind === "fault") ? ["faults were injected live"] : [];
    const dated = byId("runs").hidden ? [when(run.created)] : []; // otherwise the list of runs shows the date
    byId("conditions").textContent = [...run.conditions, ...struck, run.place, ...dated].join(" · ");
    showStatus(byId("status"), run.status);
    showIsolation(run.isolation);
    this.#showSchemes(run, frame.scheme, looks);

    byId("run").classList.toggle("several", frame.maps.length > 1);
    const shown = frame.following ? `slot ${frame.start}` : `mean of ${plural(frame.stop - frame.start, "slot")}${hasTraffic ? `, with the users' states in slot ${frame.stop - 1}` : ""}`;
    byId("map-note").textContent = frame.stop ? shown : run.status === "running" ? "starting the stations…" : "no slots";
    byId("drop").hidden = frame.following || frame.drops < 2;
    showOptions(byId("drop"), Array.from({ length: frame.drops }, (_, drop) => [drop, `Drop ${drop}`]), frame.drop);
    map.draw({ topology, siteDistance: run.site_distance_m ?? 0, maps: frame.maps, looks, hasTraffic, top: this.#scaleTop(frame), selected: login });
    showRates({ frame, scenario: run.scenario, looks, stations, selected: stations.find((station) => station.login === login), events });
  }

  /** The top of the colour scale only grows while a run is followed, so that the colours do not flicker. */
  #scaleTop({ scheme, following, maps }) {
    const of = following && (scheme ?? "");
    const highest = Math.max(following && of === this.#top.of ? this.#top.rate : 0, ...maps.flatMap(({ cells }) => cells ?? []));
    this.#top = { of, rate: highest };
    const step = 10 ** Math.floor(Math.log10(highest || 1)) / 2;
    return Number((Math.ceil((highest || 1) / step) * step).toPrecision(3));
  }

  /** A button for all the schemes together, and one for each, with a progress bar as its underline. */
  #showSchemes({ progress, total_slots }, chosen, looks) {
    const names = Object.keys(progress);
    const buttons = byId("schemes");
    (names.length > 1 ? [null, ...names] : names).forEach((name, i) => {
      const label = name ? schemeName(name, looks[name]) : "All schemes";
      const attributes = { onclick: () => this.#choose({ scheme: name }), "--colour": looks[name]?.colour };
      const button = buttons.children[i] ?? buttons.appendChild(html("button", attributes, label));
      button.setAttribute("aria-pressed", name === chosen);
      if (!name) return;
      button.style.setProperty("--done", `${(100 * progress[name]) / total_slots}%`);
      button.title = `${progress[name]} of ${total_slots} slots`;
    });
  }
}
