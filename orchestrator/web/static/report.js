// A saved report: the page's view of one run, drawn from the data that the file itself holds.

import { looksOf } from "./charts/colours.js";
import { byId } from "./dom.js";
import { showComparison, showDistribution } from "./run/comparison.js";
import { showEvents } from "./run/events.js";
import { showAudit } from "./run/isolation.js";
import { showSettings } from "./run/settings.js";
import { Sheet } from "./run/sheet.js";
import { showLedger } from "./run/ledger.js";
import "./theme.js";

const { run, frames, topologies, events, comparison, cdf, ledger, audit, settings } = JSON.parse(byId("report").textContent);
const sheet = new Sheet((choice) => "scheme" in choice && showFrame(frames.find(({ scheme }) => scheme === choice.scheme)));

function showFrame(frame) {
  const topology = topologies[frame.drop];
  sheet.show({ run, frame, topology, events });
  if (frame.drops > 1 && !frame.following) byId("map-note").append(" of the first drop");
  showLedger(frame.focus, ledger.filter(({ scheme }) => scheme === frame.focus), topology.stations);
}

document.title = run.name;
document.body.classList.add("report");
byId("run").hidden = false;
for (const fold of document.querySelectorAll("details.card")) fold.open = true;
showFrame(frames[0]);
showComparison(comparison, looksOf(run.styles));
showDistribution(cdf, looksOf(run.styles));
showEvents(events, Object.keys(run.progress));
showAudit(audit, false);
showSettings(settings, run.scenario);
