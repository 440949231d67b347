// The banner at the top of the page. Each source has one notice at most.

import { Unreachable } from "./api.js";
import { byId } from "./dom.js";

const notices = new Map();

/** Show a source's notice, or clear it if there is no text. */
export function notify(source, text = null) {
  notices.set(source, text);
  const shown = [...new Set(notices.values())].filter(Boolean).join("\n");
  if (byId("notice").textContent !== shown) Object.assign(byId("notice"), { textContent: shown, hidden: !shown });
}

/** Wrap an event's handler, so that its failure is shown. */
export const reported = (action) => async (event) => {
  notify("action");
  try {
    await action(event);
  } catch (error) {
    notify("action", error instanceof Unreachable ? "The server could not be reached." : error.message);
  }
};
