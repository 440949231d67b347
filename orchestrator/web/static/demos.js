// Demonstrations that an empty dashboard starts with one click.

import { runAddress, sweepAddress } from "./addresses.js";
import { post } from "./api.js";
import { byId, html } from "./dom.js";
import { reported } from "./notices.js";

const DEMOS = [
  {
    title: "Two cells",
    text: "Local precoding against cooperation over a backhaul, live. Select a station to kill it.",
    request: { scenario: "two-cell", side_by_side: true, pace: 10 },
  },
  {
    title: "Faults",
    text: "A station is killed, another is slow, a third eavesdrops, and the broker restarts.",
    request: { scenario: "faults", pace: 10 },
  },
  {
    title: "File traffic",
    text: "Users download files and are idle in between. A station is killed, and its queues grow and then drain.",
    request: {
      scenario: "two-cell",
      side_by_side: true,
      pace: 30,
      overrides: {
        slots: 600,
        "carrier.band_mhz": 10,
        traffic: { files_per_s: 18, file_bytes: 100000 },
        faults: [{ kind: "kill", station: 1, slot: 100, slots: 80 }],
      },
    },
  },
  {
    title: "HetNet",
    text: "7 macro cells and 21 pico cells with estimated CSIT, on a map.",
    request: { scenario: "hetnet", engine: "local", overrides: { drops: 4 } },
  },
  {
    title: "Rate against SNR",
    text: "A sweep of the two cells from 0 to 30 dB, with 95% intervals.",
    request: { scenario: "two-cell", overrides: { slots: 40 }, vary: ["network.snr_db=0:30:5"] },
  },
];

async function start(request) {
  const buttons = [...byId("demos").children];
  for (const button of buttons) button.disabled = true;
  try {
    location.hash = request.vary ? sweepAddress((await post("/sweeps", request)).id) : runAddress((await post("/runs", request)).id);
  } finally {
    for (const button of buttons) button.disabled = false;
  }
}

byId("demos").replaceChildren(...DEMOS.map(({ title, text, request }) =>
  html("button", { onclick: reported(() => start(request)) }, html("strong", {}, title), html("small", {}, text))));
