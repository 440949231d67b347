// The buttons that stop, resume, repeat, rename, delete and export a run.

import { compareAddress } from "../addresses.js";
import { getFile, patch, post, remove } from "../api.js";
import { byId, download } from "../dom.js";
import { openForm } from "../form/form.js";
import { notify } from "../notices.js";

/** Show a dialog, and return whether it was confirmed. */
function confirmed(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
}

/** `view` is the open RunView. `changed` is called when the list of runs has changed. */
export function connectActions(view, changed) {
  const { path } = view;
  byId("compare-with").href = compareAddress([view.id]);

  view.on(byId("stop"), "click", () => post(`${path}/stop`));
  view.on(byId("again"), "click", () => openForm({ from: view.run }));
  view.on(byId("sweep-from"), "click", () => openForm({ from: view.run, sweep: true }));
  view.on(byId("resume"), "click", async () => {
    byId("resume").disabled = true;
    await post(`${path}/resume`).finally(() => (byId("resume").disabled = false));
    view.refresh();
  });
  view.on(byId("rename"), "click", async () => {
    byId("new-name").value = view.run.name;
    if (!(await confirmed(byId("rename-dialog")))) return;
    await patch(path, { name: byId("new-name").value });
    await Promise.all([view.refresh(), changed()]);
  });
  view.on(byId("delete"), "click", async () => {
    byId("delete-what").textContent = `This removes “${view.run.name}”, in the folder ${view.id}, with its rates and precoders. It cannot be undone.`;
    if (!(await confirmed(byId("delete-dialog")))) return;
    const { kept } = await remove(path);
    location.hash = "";
    if (kept.length) notify("action", `The run is deleted. Its folder was kept, because it also holds ${kept.join(", ")}.`);
  });
  for (const button of document.querySelectorAll("[data-export]")) {
    const [route, query] = button.dataset.export.split("?");
    const roles = () => (route === "export" ? [] : Object.entries(view.roles));
    view.on(button, "click", async () => download(await getFile(`${path}/${route}`, [...new URLSearchParams(query), ...roles()])));
  }
}

export function showActions(run) {
  const live = run.status === "running";
  byId("stop").hidden = !live;
  byId("resume").hidden = live || run.status === "finished";
  byId("delete").disabled = live;
  byId("delete").title = live ? "Stop the run first" : "";
  byId("export-files").hidden = !run.scenario.traffic?.files_per_s;
  byId("exports").hidden = !Object.values(run.progress).some(Boolean);
}
