// The dialog that starts a run or a sweep: from a built-in scenario, from a channel file, or from an earlier run.

import { runAddress, sweepAddress } from "../addresses.js";
import { get, post, upload } from "../api.js";
import { byId, html, option, showOptions } from "../dom.js";
import { bytes } from "../format.js";
import { changedSettings, showFields } from "./fields.js";
import { askedKeys, fileNetwork, showFile } from "./file.js";
import { schemeChoices } from "./schemes.js";

const form = byId("form");
const dialog = byId("form-dialog");
/** What the server offers: {server, scenarios, schemes, fields, files}. */
let offered = null;
/** One for each option of the list of scenarios: {name, description, scenario, request}, or {name, path} for a file. */
let sources = [];
/** The chosen source. For a file it also has `file`, what the server found in it. */
let source = null;

const lines = (box) => box.value.split("\n").map((line) => line.trim()).filter(Boolean);

/** `from` is a run to repeat with changes. */
export async function openForm({ from = null, sweep = false }) {
  const [server, scenarios, schemes, fields, files, again] = await Promise.all([
    ...["/server", "/scenarios", "/schemes", "/fields", "/files"].map((path) => get(path)),
    from && get(`/runs/${encodeURIComponent(from.id)}/scenario`, { resolved: false }),
  ]);
  offered = { server, scenarios, schemes, fields, files };
  form.reset();
  dialog.dataset.kind = sweep ? "sweep" : "run";
  form.vary[0].required = form.values[0].required = sweep;
  form.how.value = from?.engine === "local" ? "local" : server.containers ? "in turn" : "side by side";
  byId("form-title").textContent = sweep ? "New sweep" : "New run";
  byId("upload-limit").textContent = `up to ${bytes(server.upload_bytes)}`;
  byId("upload").accept = server.upload_suffixes.join(",");
  byId("scheme-choices").replaceChildren(...schemeChoices(schemes));
  listSources(from ? [{ name: from.name, description: "The settings of that run.", scenario: again, request: again }] : []);
  await working(chooseSource);
  dialog.showModal();
}

const chosenSchemes = () => [...new FormData(form).getAll("scheme"), ...lines(form.more_schemes)];

const showBaselines = () => showOptions(form.baseline, [["", "silnr, or else the first scheme"], ...chosenSchemes().map((name) => [name])]);

function listSources(earlier) {
  const groups = [
    ["Again, with changes", earlier],
    ["Built in", offered.scenarios.map((builtIn) => ({ ...builtIn, request: builtIn.name }))],
    ["Channel files", offered.files],
  ];
  sources = groups.flatMap(([, own]) => own);
  form.scenario.replaceChildren(...groups.filter(([, own]) => own.length).map(([label, own]) =>
    html("optgroup", { label }, own.map(({ name }) => option(name)))));
}

async function chooseSource() {
  const chosen = sources[form.scenario.selectedIndex];
  source = null;
  showFile(null);
  source = chosen.path ? { ...chosen, file: await get("/files/description", { path: chosen.path }) } : chosen;
  byId("description").textContent = source.description ?? "";
  if (source.file) source.scenario = { network: { kind: "file" } };
  const asked = askedKeys(source.file);
  showFields(offered.fields[source.scenario.network.kind].filter(({ key }) => !asked.includes(key)), source.scenario);
  await showFile(source.file);
  showSchemesAndGrid(source.scenario);
}

function showSchemesAndGrid(scenario) {
  const isOffered = (name) => offered.schemes.some((scheme) => scheme.name === name);
  const withoutFolder = (name) => name.replace(/^\/.*\//, "");
  const schemes = (scenario.schemes ?? offered.server.default_schemes).map((name) => (isOffered(withoutFolder(name)) ? withoutFolder(name) : name));
  const repeatsRun = typeof source.request === "object" && !source.file;
  for (const box of form.scheme) box.checked = schemes.includes(box.value) || ("custom" in box.dataset && !repeatsRun);
  form.more_schemes.value = schemes.filter((name) => !isOffered(name)).join("\n");
  showBaselines();
  const grid = Object.entries(scenario.sweep ?? {});
  for (const [i, key] of [...form.vary].entries()) {
    key.value = grid[i]?.[0] ?? "";
    form.values[i].value = grid[i] ? JSON.stringify(grid[i][1]).slice(1, -1) : "";
  }
}

async function uploadFile() {
  const [file] = byId("upload").files;
  byId("upload").value = "";
  if (!file) return;
  const { upload_bytes: limit } = offered.server;
  if (file.size > limit) throw new Error(`${file.name} is ${bytes(file.size)}, over the limit of ${bytes(limit)}.`);
  const { path } = await upload("/files", file);
  offered.files = await get("/files");
  listSources(sources.filter(({ request }) => typeof request === "object"));
  form.scenario.selectedIndex = sources.findIndex((other) => other.path === path);
  await chooseSource();
}

async function start() {
  const schemes = chosenSchemes();
  if (!source) throw new Error("Choose a scenario.");
  if (!schemes.length) throw new Error("Choose at least one scheme.");
  const scenario = source.file ? { network: await fileNetwork() } : source.request;
  const request = { scenario, schemes, settings: [...changedSettings(), ...lines(form.settings)] };
  if (dialog.dataset.kind === "sweep") {
    const vary = [...form.vary].flatMap(({ value }, i) => (value.trim() ? [`${value}=${form.values[i].value}`] : []));
    location.hash = sweepAddress((await post("/sweeps", { ...request, vary, baseline: form.baseline.value || null })).id);
  } else {
    const engine = form.how.value === "local" ? "local" : "mqtt";
    const how = { engine, side_by_side: form.how.value === "side by side", pace: Number(form.pace.value) || null };
    location.hash = runAddress((await post("/runs", { ...request, ...how })).id);
  }
  dialog.close();
}

/** Run an action with the Start button disabled, and show any error in the form. */
async function working(action, word = "Reading…") {
  byId("form-error").hidden = true;
  Object.assign(byId("start"), { disabled: true, textContent: word });
  try {
    await action();
  } catch (error) {
    Object.assign(byId("form-error"), { hidden: false, textContent: error.message });
  } finally {
    Object.assign(byId("start"), { disabled: false, textContent: "Start" });
  }
}

form.scenario.addEventListener("change", () => working(chooseSource));
byId("upload").addEventListener("change", () => working(uploadFile, "Uploading…"));
form.addEventListener("input", ({ target }) => ["scheme", "more_schemes"].includes(target.name) && showBaselines());
byId("cancel").addEventListener("click", () => dialog.close());
form.addEventListener("submit", (event) => {
  event.preventDefault();
  working(start, "Starting…");
});
