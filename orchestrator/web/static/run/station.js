// One station in one slot: its users, its beam and its solver.

import { Chart } from "../charts/chart.js";
import { INK, seriesColour } from "../charts/colours.js";
import { bar, byId, note, show, table } from "../dom.js";
import { bytes, NOTHING, percent } from "../format.js";

const PATTERN_DEPTH_DB = 45;
const OWN = { colour: seriesColour(0), label: "own users" };
const VICTIM = { colour: seriesColour(5), label: "other cells' users", dashes: [3, 3] };
const beam = new Chart(byId("beam"), byId("beam-actions"), "beam pattern");
const solver = new Chart(byId("iterations"), byId("iterations-actions"), "iterations");

/** `detail` is null until the scheme has a slot. */
export function showStation(station, detail, canInject) {
  const appears = station && byId("station").hidden;
  byId("station").hidden = !station;
  if (!station) return;
  byId("station-title").textContent = station.name === station.login ? station.name : `${station.name} (${station.login})`;
  const outcome = !detail ? "" : detail.missed ? `, no valid precoder: ${detail.missed}` : detail.converged ? "" : ", not converged";
  byId("station-note").textContent =
    `${station.antennas} antennas, ${station.power_dbm} dBm${detail ? `; ${detail.scheme}, slot ${detail.slot}` : ""}${outcome}`;
  for (const button of document.querySelectorAll("[data-fault]")) {
    button.disabled = !canInject;
    button.title = canInject ? "" : "Needs a live run with a process for each station";
  }
  showUsers(detail?.users ?? []);
  showBeam(detail);
  showSolver(detail);
  if (appears) byId("station").scrollIntoView({ block: "nearest" });
}

function showUsers(users) {
  const top = Math.max(...users.map(({ power_share }) => power_share)) || 1;
  const coded = users.some(({ mcs }) => mcs !== null);
  const queued = users.some(({ queue_bits }) => queue_bits !== null);
  const rows = users.map(({ user, rate, power_share, mcs, lost, idle, queue_bits }) => [
    `${user}`,
    idle ? "idle" : lost ? "lost" : rate.toFixed(2),
    ...(coded ? [`${mcs ?? NOTHING}`] : []),
    ...(queued ? [bytes(Math.ceil(queue_bits / 8))] : []),
    percent(power_share, 1),
    bar(power_share / top, OWN.colour),
  ]);
  const headings = ["User", "Rate (bit/s/Hz)", ...(coded ? ["MCS"] : []), ...(queued ? ["Queue"] : []), "Power", ""];
  show(byId("users"), rows.length ? table(headings, rows) : note("No users to show."));
}

function showBeam(detail) {
  if (!detail?.users.some(({ power_share }) => power_share > 0)) return beam.clear("The station sends nothing in this slot.");
  const marks = [
    ...detail.users.filter(({ angle_deg, idle }) => angle_deg !== null && !idle).map(({ angle_deg }) => ({ x: angle_deg, colour: OWN.colour })),
    ...detail.victim_angles_deg.map((x) => ({ x, colour: VICTIM.colour, dashes: VICTIM.dashes })),
  ];
  const floor = Math.max(...detail.pattern_db) - PATTERN_DEPTH_DB;
  const where = detail.angles === "strongest" ? ", at each channel's strongest direction" : "";
  beam.draw({
    x: { label: "Angle from broadside (degrees)", range: [-90, 90], step: 30 },
    y: { label: "Gain (dB)", floating: true },
    series: [{ label: detail.login, x: detail.pattern_angles_deg, y: detail.pattern_db.map((gain) => Math.max(gain, floor)), colour: INK }],
    marks,
    keys: marks.length ? [OWN, { ...VICTIM, label: VICTIM.label + where }] : [],
  });
}

function showSolver(detail) {
  if (!detail) return solver.clear("Waiting for the first slot…");
  const { iterations, slot, login } = detail;
  if (!iterations.some(Boolean)) return solver.clear("No solver iterations in the recent slots.");
  const x = iterations.map((_, i) => slot + 1 - iterations.length + i);
  solver.draw({
    x: { label: "Slot", whole: true },
    y: { label: "Iterations", whole: true },
    series: [{ label: login, x, y: iterations, colour: seriesColour(2) }],
    keys: [],
  });
}
