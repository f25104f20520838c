// Asking again and again, gently: one question at a time, less often when answers are slow, and never while hidden.

const MIN_WAIT_MS = 2000;
const MAX_WAIT_MS = 30_000;
const REST = 5; // times as long as the last answer took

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
