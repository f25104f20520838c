// Keeping a page current without loading the station or moving what is being read.

const MIN_WAIT_MS = 2000;
const MAX_WAIT_MS = 30_000;
const REST = 5; // times as long as the last answer took

const top = (row) => row.getBoundingClientRect().top;

/** The rows in view, if the reader has scrolled past the start of a list. */
function rowsBeingRead() {
  const rows = [...document.querySelectorAll(".flush tbody tr")];
  return rows.length && top(rows[0]) < 0 ? rows.filter((row) => top(row) >= 0 && top(row) < innerHeight) : [];
}

/** What an update must not take away: the rows being read, the keyboard's focus, and selected text. */
export function nodesInUse() {
  const selection = getSelection();
  const selected = selection.isCollapsed ? null : selection.anchorNode;
  return [...rowsBeingRead(), document.querySelector(":focus-visible"), selected];
}

/** Make a change, after which the rows being read are where they were. */
export function keepingPlace(change) {
  const [anchor] = rowsBeingRead();
  const before = anchor && top(anchor);
  change();
  if (anchor?.isConnected) scrollBy(0, top(anchor) - before);
}

/** Asks one question at a time, less often when answers are slow, and never while the tab is hidden. */
export class Poll {
  paused = false;
  #ask;
  #show;
  #timer;
  #turn = 0;
  #running = false;

  /** `show(answer, asked)` gets what `ask()` resolves to; `asked` is false when only the clock wanted it. */
  constructor(ask, show) {
    this.#ask = ask;
    this.#show = show;
    document.addEventListener("visibilitychange", () => this.#running && this.#tick());
  }

  /** Ask at once. An answer that is still on its way is dropped. */
  async now(asked = true) {
    this.stop();
    this.#running = true;
    const turn = this.#turn;
    const began = performance.now();
    const answer = await this.#ask();
    if (turn !== this.#turn) return;
    const wait = Math.min(MAX_WAIT_MS, Math.max(MIN_WAIT_MS, REST * (performance.now() - began)));
    this.#timer = setTimeout(() => this.#tick(), wait);
    this.#show(answer, asked);
  }

  stop() {
    clearTimeout(this.#timer);
    this.#running = false;
    this.#turn++;
  }

  #tick() {
    if (!this.paused && !document.hidden) this.now(false);
  }
}
