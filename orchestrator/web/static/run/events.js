// A run's faults and recoveries, in words: as a list, and as marks on the chart of rates.

import { byId, html, note, show, table } from "../dom.js";

const LISTED = 100;

/** For each kind of fault: the word on the chart, what happens, and how it ends. */
const FAULTS = {
  kill: ["killed", "was killed", "is back"],
  restart: ["restarted", "was restarted", "is back"],
  freeze: ["frozen", "was frozen", "runs again"],
  cut: ["cut off", "was cut off from the broker", "is connected again"],
  slow: ["slow", "answers too slowly", "is on time again"],
  drop: ["loses messages", "loses its messages", "gets its messages through again"],
  delay: ["delays", "sends its messages late", "is on time again"],
  duplicate: ["duplicates", "sends its messages twice"],
  reorder: ["reorders", "sends its messages out of order"],
  corrupt: ["corrupts", "sends corrupted messages"],
  nan: ["sends NaN", "sends precoders that hold NaN"],
  "wrong-shape": ["wrong shape", "sends precoders of the wrong shape"],
  "over-power": ["over power", "exceeds its power budget"],
  eavesdrop: ["eavesdrops", "tries to eavesdrop", "has stopped eavesdropping"],
  "use-backhaul": ["uses backhaul", "tries to use the backhaul"],
  "restart-broker": ["restarted", "was restarted", "is back"],
  "restart-channel": ["restarted", "was restarted", "is back"],
};
const OUTAGES = ["kill", "restart", "freeze", "cut", "restart-broker", "restart-channel"];
const SERVICES = { broker: "The broker", channel: "The channel server" };

function sentence({ kind, detail, station }) {
  const who = SERVICES[station] ?? station ?? "The run";
  const [, begins = `has a fault: ${detail}`, ends = "works normally again"] = FAULTS[detail] ?? [];
  return {
    fault: `${who} ${begins}`,
    recovery: `${who} ${ends}`,
    offline: `${who} went offline: ${detail}`,
    down: `${who} is down: ${detail}`,
    rejoined: `${who} is connected again`,
    violation: `${who} violated isolation: ${detail}`,
    waiting: `Waiting: ${detail}`,
    refused: `Refused: ${detail}`,
  }[kind] ?? `${who}: ${detail}`;
}

/** Return each event once, with the schemes that it hit. Side by side, a fault is recorded once for each scheme. */
function merged(events) {
  const found = new Map();
  for (const event of events.filter(({ kind }) => kind !== "started")) {
    const key = JSON.stringify([event.slot, event.station, event.kind, event.detail]);
    if (!found.has(key)) found.set(key, { ...event, schemes: new Set() });
    if (event.scheme) found.get(key).schemes.add(event.scheme);
  }
  return [...found.values()];
}

/** `shown` are the schemes on the chart. A mark that applies to only some of them names those schemes. */
export function marksOf(events, shown) {
  const relevant = events.filter(({ scheme, kind }) => shown.includes(scheme) && ["fault", "recovery", "down"].includes(kind));
  return merged(relevant).sort((a, b) => a.slot - b.slot).map(({ slot, kind, detail, station, schemes }) => {
    const word = { fault: FAULTS[detail]?.[0] ?? detail, recovery: OUTAGES.includes(detail) ? "back" : "normal", down: "down" }[kind];
    return {
      x: slot,
      colour: kind === "recovery" ? "var(--good)" : "var(--bad)",
      dashes: kind === "recovery" ? [3, 3] : null,
      label: `${station} ${word}${schemes.size < shown.length ? ` (${[...schemes].join(", ")})` : ""}`,
    };
  });
}

export function showEvents(events, schemes) {
  const all = merged(events);
  const under = (struck) => (struck.size === schemes.length && struck.size > 1 ? "every scheme" : [...struck].join(", "));
  const rows = all.slice(-LISTED).reverse().map((event) => [`${event.slot ?? ""}`, under(event.schemes), sentence(event)]);
  const none = ["None.", html("span", { class: "served" }, " While a run is live, select a station on the map to kill or slow it.")];
  show(byId("events"), rows.length ? table(["Slot", "Scheme", "What happened"], rows, 3) : note(none));
  const newest = all.findLast(({ kind }) => ["fault", "recovery", "down", "refused"].includes(kind));
  byId("events-note").textContent = !newest ? "" : newest.slot === null ? sentence(newest) : `${sentence(newest)}, at slot ${newest.slot}`;
}
