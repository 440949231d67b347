// The page's entry point: fills the list of runs, and opens the view that the address names.

import { currentAddress, runAddress } from "./addresses.js";
import { get, Unreachable } from "./api.js";
import "./demos.js";
import { byId, showOptions } from "./dom.js";
import { openForm } from "./form/form.js";
import { pickerText } from "./format.js";
import { notify, reported } from "./notices.js";
import { RunView } from "./run/view.js";
import { CompareView } from "./studies/compare.js";
import { SweepView } from "./studies/sweeps.js";
import "./theme.js";
import { RETRY_MS } from "./view.js";

const WATCH_MS = 3000;
let view = null;
let server = null;

async function listRuns() {
  const runs = await get("/runs", { limit: 200 });
  const [name, [id]] = currentAddress();
  showOptions(byId("runs"), runs.map((run) => [run.id, pickerText(run)]), id);
  byId("runs").hidden = name !== "run" || !runs.length;
  return runs;
}

async function askServer() {
  server = await get("/server");
  notify("server", server.problem);
}

/** Poll for what no view would notice: an error of the Compose deployment, or a first run started from a terminal. */
async function watch() {
  if (server?.containers) await askServer();
  if (!byId("empty").hidden && (await get("/runs", { limit: 1 })).length) await route();
}

function viewFor(runs) {
  const [name, ids] = currentAddress();
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.view === name ? "page" : null;
  if (name === "compare") return new CompareView(runs, ids);
  if (name === "sweeps") return new SweepView(ids[0]);
  const id = ids[0] ?? runs[0]?.id;
  if (!id) return null;
  history.replaceState(null, "", runAddress(id));
  return new RunView(id, reported(listRuns));
}

async function route() {
  view?.close();
  notify("view");
  byId("empty").hidden = true;
  byId("loading").hidden = false;
  try {
    const [runs] = await Promise.all([listRuns(), askServer()]);
    view?.close();
    view = viewFor(runs);
    byId("empty").hidden = Boolean(view);
    byId("loading").hidden = !view;
    view?.refresh();
  } catch (error) {
    notify("view", error.message);
    byId("loading").hidden = true;
    if (error instanceof Unreachable) setTimeout(route, RETRY_MS);
  }
}

for (const button of document.querySelectorAll("[data-new]")) {
  button.addEventListener("click", reported(() => openForm({ sweep: button.dataset.new === "sweep" })));
}
byId("runs").addEventListener("change", ({ target }) => (location.hash = runAddress(target.value)));
addEventListener("hashchange", route);
setInterval(() => watch().catch(() => {}), WATCH_MS); // the open view reports an unreachable server
route();
