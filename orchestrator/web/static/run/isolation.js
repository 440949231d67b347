// A run's isolation status, and the checks of its last audit.

import { badge, byId, html, note, show } from "../dom.js";

const CHECKS = { probe: "Broker test", backhaul: "Backhaul", replay: "Replay", non_interference: "Non-interference", shared_inputs: "Shared inputs" };
const TONES = { verified: "good", local: "good", "over the air": "good", failed: "bad" };

export function showIsolation({ status, detail }) {
  show(byId("isolation"), badge(status, TONES[status]), ` ${detail}`);
}

export function showAudit(audit, busy) {
  byId("audit").disabled = busy;
  if (busy || !audit) {
    const idle = "Not audited yet. An audit recomputes each station's precoders from only the inputs that its scheme allows.";
    return byId("verdicts").replaceChildren(note(busy ? "Auditing…" : idle));
  }
  const check = (label, { passed, detail }) => note(`${passed === null ? "–" : passed ? "✓" : "✗"} ${label}: ${detail}`);
  const verdicts = Object.entries(audit.schemes).map(([name, found]) =>
    html("details", found.verdict === "failed" ? { open: "" } : {},
      html("summary", {}, `${name} `, badge(found.verdict, TONES[found.verdict])),
      Object.entries(CHECKS).map(([key, label]) => (found[key] ? check(label, found[key]) : null))));
  byId("verdicts").replaceChildren(
    html("div", {}, audit.passed ? badge("The audit passed", "good") : badge("The audit failed", "bad"), check("Store", audit.store)),
    ...verdicts,
  );
}
