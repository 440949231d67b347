// The base class of the page's views. One view is open at a time, and it fetches and draws until it is closed.

import { Unreachable } from "./api.js";
import { byId } from "./dom.js";
import { notify, reported } from "./notices.js";

export const RETRY_MS = 1500;

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class View {
  #element;
  #open = new AbortController();
  #timer = null;
  #stale = false;
  #busy = false;

  /** A subclass has `async update()`, and may have `disconnected()`. */
  constructor(element) {
    this.#element = element;
  }

  get closed() {
    return this.#open.signal.aborted;
  }

  close() {
    this.#open.abort();
    this.#element.hidden = true;
  }

  /** Listen for as long as the view is open. */
  on(target, kind, action) {
    target.addEventListener(kind, reported(action), { signal: this.#open.signal });
  }

  /** Show the view, once it has something to show. */
  reveal() {
    byId("loading").hidden = true;
    this.#element.hidden = false;
  }

  refreshIn(ms) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.refresh(), ms);
  }

  /** Fetch and draw. All the calls that arrive during an update cause just one more update. */
  async refresh() {
    this.#stale = true;
    if (this.#busy) return;
    this.#busy = true;
    while (this.#stale && !this.closed) {
      this.#stale = false;
      try {
        await this.update();
      } catch (error) {
        if (this.closed) break;
        notify("view", error.message);
        byId("loading").hidden = true;
        if (!(error instanceof Unreachable)) break;
        this.disconnected?.();
        this.#stale = true;
        await pause(RETRY_MS);
      }
    }
    this.#busy = false;
  }
}
