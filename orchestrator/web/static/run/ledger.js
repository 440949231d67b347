// The bytes that the emulator's processes exchanged: by path, and as a grid with a row for each sender and a column for each receiver.

import { Figure } from "../charts/figure.js";
import { byId, show, svg, table } from "../dom.js";
import { bytes } from "../format.js";

const LEFT = 90;
const TOP = 20;
const EMPTY_BOXES_UP_TO = 30;

const isStation = (login) => login.startsWith("bs-");
const total = (lines) => lines.reduce((sum, line) => sum + line.bytes, 0);

/** A path that carries nothing is left out, except for the backhaul. */
const BACKHAUL = "Station to station";
const PATHS = {
  "Channel server to stations": ({ sender, receiver }) => sender === "channel" && isStation(receiver),
  "Stations to channel server": ({ sender, receiver }) => isStation(sender) && receiver === "channel",
  "Users' reports, over the air": ({ kind }) => kind === "report",
  [BACKHAUL]: ({ sender, receiver }) => isStation(sender) && isStation(receiver),
  Blocked: ({ kind }) => kind === "blocked",
};

class Grid extends Figure {
  parts({ ledger, logins }, width, height) {
    const lines = Map.groupBy(ledger, ({ sender, receiver }) => `${sender} ${receiver}`);
    const [across, down] = [(width - LEFT) / logins.length, Math.min(30, (height - TOP) / logins.length)];
    const boxes = logins.flatMap((sender, row) => logins.map((receiver, column) => {
      const amount = total(lines.get(`${sender} ${receiver}`) ?? []);
      if (!amount && logins.length > EMPTY_BOXES_UP_TO) return null;
      const [x, y] = [LEFT + column * across, TOP + row * down];
      const kind = !amount ? "none" : isStation(sender) && isStation(receiver) ? "peer" : "air";
      const fits = across > 55 && down > 16 && row !== column;
      return [
        svg("rect", { class: kind, x, y, width: across, height: down }, svg("title", {}, `${sender} to ${receiver}: ${bytes(amount)}`)),
        fits ? svg("text", { class: "middle amount", x: x + across / 2, y: y + down / 2 }, bytes(amount)) : null,
      ];
    }));
    const every = Math.ceil(Math.max(56 / across, 16 / down));
    const labels = logins.map((login, i) => (i % every ? null : [
      svg("text", { class: "end", x: LEFT - 6, y: TOP + (i + 0.5) * down }, `from ${login}`),
      svg("text", { class: "middle", x: LEFT + (i + 0.5) * across, y: 9 }, across * every > 75 ? `to ${login}` : login),
    ]));
    return [boxes, labels];
  }

  rows({ ledger }) {
    const keys = ["scheme", "sender", "receiver", "kind", "messages", "bytes"];
    return [keys, ...ledger.map((line) => keys.map((key) => line[key]))];
  }
}

const grid = new Grid(byId("ledger-grid"), byId("ledger-actions"), "ledger");

export function showLedger(scheme, ledger, stations) {
  byId("ledger-title").textContent = `Messages under ${scheme}`;
  const amounts = Object.entries(PATHS).map(([path, isOnIt]) => [path, total(ledger.filter(isOnIt))]);
  const rows = amounts.filter(([path, amount]) => amount || path === BACKHAUL).map(([path, amount]) => [path, bytes(amount)]);
  show(byId("ledger"), table(["Path", "Sent"], rows));
  const logins = ["channel", ...stations.map(({ login }) => login)];
  grid.element.hidden = !ledger.length;
  grid.element.style.height = `${Math.min(260, TOP + 30 * logins.length)}px`;
  if (ledger.length) grid.draw({ ledger, logins });
  else grid.clear("");
}
