// One run on the page: what is selected, what has been fetched, and when to fetch again.

import { get, post } from "../api.js";
import { looksOf } from "../charts/colours.js";
import { byId, showStatus } from "../dom.js";
import { notify } from "../notices.js";
import { pause, View } from "../view.js";
import { connectActions, showActions } from "./actions.js";
import { showComparison, showDistribution } from "./comparison.js";
import { showEvents } from "./events.js";
import { showAudit } from "./isolation.js";
import { showSettings } from "./settings.js";
import { Sheet } from "./sheet.js";
import { showStation } from "./station.js";
import { showLedger } from "./ledger.js";

const EVENT_PAGE = 2000;
const FRAME_MS = 250;
const SUMMARY_MS = 1000;
const RESUME_POLL_MS = 5000;
const SLOW_SLOTS = 5;

export class RunView extends View {
  run = null;
  /** The subject and the baseline that the reader has chosen. Null leaves the choice to the server. */
  roles = { subject: null, baseline: null };
  #sheet = new Sheet((choice) => this.#choose(choice));
  #chosen = { scheme: null, drop: null, station: null, under: null };
  #topology = null;
  #events = [];
  #summarisedAt = -Infinity;
  #stream = null;
  #onChange;

  /** `onChange` is called when the run's entry in the list of runs is out of date. */
  constructor(id, onChange) {
    super(byId("run"));
    this.id = id;
    this.path = `/runs/${encodeURIComponent(id)}`;
    this.#onChange = onChange;
    connectActions(this, onChange);
    this.on(byId("drop"), "change", ({ target }) => this.#choose({ drop: Number(target.value) }));
    for (const role of Object.keys(this.roles)) this.on(byId(role), "change", ({ target }) => this.#chooseRole(role, target.value));
    this.on(byId("audit"), "click", () => this.#audit());
    this.on(byId("close-station"), "click", () => this.#deselect());
    this.on(window, "keydown", ({ key }) => key === "Escape" && !document.querySelector("dialog[open]") && this.#deselect());
    for (const button of document.querySelectorAll("[data-fault]")) this.on(button, "click", () => this.#injectFault(button.dataset.fault));
    for (const fold of document.querySelectorAll("details.card")) this.on(fold, "toggle", () => this.#choose({}));
  }

  close() {
    super.close();
    this.#stream?.close();
  }

  disconnected() {
    showStatus(byId("status"), "disconnected");
  }

  async update() {
    const { path, run: before } = this;
    const { station: login, under, ...chosen } = this.#chosen;
    const run = await get(path);
    if (!before && run.scenario.traffic?.files_per_s) byId("cdf-fold").open = true;
    const changed = run.status !== before?.status;
    const [frame, events, audit] = await Promise.all([
      get(`${path}/frame`, chosen),
      get(`${path}/events`, { after: this.#events.at(-1)?.id ?? 0, limit: EVENT_PAGE }),
      changed ? get(`${path}/audit`) : null,
    ]);
    const summarise = changed || performance.now() - this.#summarisedAt > SUMMARY_MS;
    const detailed = frame.maps.find(({ scheme, cells }) => scheme === under && cells)?.scheme ?? frame.focus;
    const [topology, detail, showMetrics] = await Promise.all([
      this.#topology?.drop === frame.drop ? this.#topology : get(`${path}/topology`, { drop: frame.drop }),
      login && frame.stop ? get(`${path}/stations/${login}`, { scheme: detailed, slot: frame.stop - 1 }) : null,
      summarise ? this.#fetchMetrics(run, frame.focus) : null,
    ]);
    if (this.closed) return;
    this.run = run;
    this.#topology = topology;
    this.#events.push(...events);

    const live = run.status === "running";
    this.reveal();
    notify("view", run.error && `The run failed: ${run.error}`);
    showActions(run);
    this.#sheet.show({ run, frame, topology, events: this.#events, login });
    showStation(topology.stations.find((station) => station.login === login), detail, live && run.engine === "mqtt");
    showMetrics?.();
    if (changed || events.length) showEvents(this.#events, Object.keys(run.progress));
    if (changed) showAudit(audit, false);
    if (changed && before) this.#onChange();

    this.#follow(live);
    if (events.length === EVENT_PAGE || (live && !summarise)) this.refresh();
    // A run that is neither live nor finished may yet be resumed from a terminal.
    if (!live && run.status !== "finished") this.refreshIn(RESUME_POLL_MS);
    if (live) await pause(FRAME_MS);
  }

  /** Fetch the comparison, and the data of the sections that are open. Return the function that shows them. */
  async #fetchMetrics(run, scheme) {
    const ifOpen = (fold, name, query) => (byId(fold).open ? get(`${this.path}/${name}`, query) : null);
    this.#summarisedAt = performance.now();
    const [comparison, cdf, ledger, settings] = await Promise.all([
      get(`${this.path}/comparison`, this.roles),
      ifOpen("cdf-fold", "cdf"),
      ifOpen("isolation-fold", "ledger", { scheme }),
      ifOpen("settings-fold", "settings"),
    ]);
    return () => {
      showComparison(comparison, looksOf(run.styles));
      if (cdf) showDistribution(cdf, looksOf(run.styles));
      if (ledger) showLedger(scheme, ledger, this.#topology.stations);
      if (settings) showSettings(settings, run.scenario);
    };
  }

  #follow(live) {
    if (!live || this.#stream?.readyState === EventSource.CLOSED) {
      this.#stream?.close();
      this.#stream = null;
    }
    if (!live || this.#stream) return;
    this.#stream = new EventSource(`/api${this.path}/stream?cursor=now`);
    for (const kind of ["open", "slots", "event", "end", "error"]) this.#stream.addEventListener(kind, () => this.refresh());
  }

  /** Choosing the selected station again, on the same map, deselects it. */
  #choose(choice) {
    const again = choice.station === this.#chosen.station && choice.under === this.#chosen.under;
    Object.assign(this.#chosen, choice, again && { station: null });
    this.#summarisedAt = -Infinity;
    this.refresh();
  }

  /** Giving a scheme one role takes the other role from it. */
  #chooseRole(role, scheme) {
    for (const other of Object.keys(this.roles)) this.roles[other] = byId(other).value === scheme ? null : byId(other).value;
    this.roles[role] = scheme;
    this.#choose({});
  }

  #deselect() {
    document.querySelector(`[data-station="${this.#chosen.station}"]`)?.focus();
    this.#choose({ station: null });
  }

  #injectFault(kind) {
    return post(`${this.path}/faults`, { kind, station: this.#chosen.station, ...(kind === "slow" && { slots: SLOW_SLOTS }) });
  }

  async #audit() {
    showAudit(null, true);
    let found = null;
    try {
      found = await post(`${this.path}/audit`);
    } finally {
      if (!this.closed) showAudit(found, false);
      this.refresh(); // the isolation status includes the audit
    }
  }
}
