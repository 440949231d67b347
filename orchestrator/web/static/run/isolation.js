// What the probe of the broker and the audit found.

import { badge, byId, html, note } from "../dom.js";

const CHECKS = { probe: "Probe", backhaul: "Backhaul", replay: "Replay", non_interference: "Non-interference", shared_inputs: "Shared inputs" };
const TONES = { local: "good", "over the air": "good", failed: "bad" };

export function showProbe({ verified, detail }) {
  byId("probe").textContent = `${verified ? "Verified" : "Not verified"}: ${detail}`;
}

export function showAudit(audit, busy) {
  byId("audit").disabled = busy;
  if (busy || !audit) {
    const idle = "Not audited yet. An audit recomputes precoders from each station's own inputs alone.";
    return byId("verdicts").replaceChildren(note(busy ? "Auditing…" : idle));
  }
  const check = (label, { passed, detail }) => note(`${passed === null ? "–" : passed ? "✓" : "✗"} ${label}: ${detail}`);
  const verdicts = Object.entries(audit.schemes).map(([name, found]) =>
    html("details", found.verdict === "failed" || name === "silnr" ? { open: "" } : {},
      html("summary", {}, `${name} `, badge(found.verdict, TONES[found.verdict])),
      Object.entries(CHECKS).map(([key, label]) => (found[key] ? check(label, found[key]) : null))));
  byId("verdicts").replaceChildren(
    html("div", {}, audit.passed ? badge("The audit passed", "good") : badge("The audit failed", "bad"), check("Store", audit.store)),
    ...verdicts,
  );
}
