// A channel file in the form: its variables, the server's questions about how to read it, and the resulting network.

import { post } from "../api.js";
import { byId, html, note, option, show, table } from "../dom.js";
import { plural } from "../format.js";

/** The chosen file: {path, answers, controls, reply}. `reply` is a promise of the server's latest reply. */
let current = null;

const warning = (text) => html("p", { class: "note warning" }, text);
const isAxis = ({ key }) => /^(axis|number) /.test(key);

/** Show a file's description and its first questions. With no file, hide them. */
export async function showFile(file) {
  current = file ? { path: file.path, answers: {}, controls: new Map() } : null;
  byId("file").hidden = !file;
  byId("file-questions").replaceChildren();
  byId("file-result").replaceChildren();
  if (!file) return;
  const rows = file.entries.map(({ name, shape, type, contents }) => [name, shape.join(" × ") || "scalar", type, contents]);
  show(byId("variables"),
    table(["Variable", "Shape", "Type", "Contents"], rows, Infinity),
    file.unlisted ? note(`…and ${plural(file.unlisted, "more variable")}.`) : null,
    file.notes.map(note));
  await refresh();
}

/** Return the scenario keys that the questions ask for, so that the form does not show them twice. */
export const askedKeys = (file) =>
  ["power_dbm", "noise_dbm"].filter((key) => file && !file.entries.some(({ name }) => name === key)).map((key) => `network.${key}`);

/** Return the [network] table of the answers, or throw an Error that says what is missing. */
export async function fileNetwork() {
  const { result, problem, steps } = await current.reply;
  if (result) return result.network;
  const open = steps.flat().find(({ key }) => !current.answers[key]?.trim());
  throw new Error(problem ?? `First answer this question: ${open.text}`);
}

/** Send the answers, and show the reply unless a later one has been requested. */
async function refresh() {
  const file = current;
  const request = post("/files/questions", { path: file.path, answers: file.answers })
    .catch(({ message }) => ({ steps: file.steps ?? [], problem: message }));
  file.reply = request;
  const { steps, legend, sizes, problem, result } = await request;
  if (file !== current || file.reply !== request) return;
  file.steps = steps;
  const questions = steps.flat();
  place(byId("file-questions"), questions.map(controlFor));
  show(byId("file-result"),
    questions.some(isAxis) && !sizes && legend ? note(legend) : null,
    problem ? warning(`That does not run: ${problem}`) : null,
    !problem && sizes ? html("p", { class: "reading" }, `Read as ${result?.reading ?? sizes}.`) : null,
    (result?.warnings ?? []).map((text) => warning(`Warning: ${text}`)));
}

/** Give `parent` these children without moving those that it has already: a move would take away the focus. */
function place(parent, children) {
  for (const child of [...parent.children]) if (!children.includes(child)) child.remove();
  for (const [i, child] of children.entries()) if (parent.children[i] !== child) parent.insertBefore(child, parent.children[i] ?? null);
}

function controlFor(question) {
  const id = JSON.stringify(question);
  if (!current.controls.has(id)) current.controls.set(id, newControl(question));
  return current.controls.get(id);
}

function newControl(question) {
  const { key, text, detail, choices, is_closed: isClosed } = question;
  const given = current.answers[key] ?? "";
  const options = Object.entries(choices).map(([value, meaning]) => option(value, meaning ? `${value}: ${meaning}` : value));
  const oninput = ({ target }) => answer(key, target.value);
  if (isClosed || isAxis(question)) {
    const select = html("select", { oninput }, option("", "Choose…"), options);
    select.value = current.answers[key] = Object.hasOwn(choices, given) ? given : "";
    return html("label", {}, html("span", {}, text), select, html("small", {}, detail));
  }
  const list = options.length ? `file-choices-${key}` : null;
  const input = html("input", { oninput, list, value: given, spellcheck: "false", autocomplete: "off", placeholder: list && `${Object.keys(choices).join(", ")}, or a list` });
  return html("label", {}, html("span", {}, text), input, html("small", {}, detail), list && html("datalist", { id: list }, options));
}

function answer(key, value) {
  if (key === "array") {
    // The other answers were about another array.
    current.answers = {};
    for (const id of current.controls.keys()) if (JSON.parse(id).key !== key) current.controls.delete(id);
  }
  current.answers[key] = value;
  byId("form-error").hidden = true;
  refresh();
}
