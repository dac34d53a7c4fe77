import { note } from "./output.ts";

const BAR_WIDTH = 28;
const REDRAW_MS = 100;
const PLAIN_LINE_MS = 10_000;
const CLEAR_LINE = "\r\x1b[K";

function formatDuration(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** A bar with the time left on a terminal, and a plain line now and then elsewhere. */
export class Progress {
  readonly #isTerminal = process.stderr.isTTY === true;
  #lastShown = performance.now();
  /** Resumed work starts part of the way along, so the pace counts from the first report. */
  #first: { readonly time: number; readonly share: number } | undefined;

  update(share: number, label: string = ""): void {
    const now = performance.now();
    this.#first ??= { time: now, share };
    if (now - this.#lastShown < (this.#isTerminal ? REDRAW_MS : PLAIN_LINE_MS)) return;
    this.#lastShown = now;
    const gained = share - this.#first.share;
    const secondsLeft = ((now - this.#first.time) * (1 - share)) / gained / 1000;
    const timeLeft = gained > 0 && `${formatDuration(secondsLeft)} left`;
    const status = [`${Math.floor(100 * share)}%`, label, timeLeft].filter(Boolean).join(", ");
    const bar = "█".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "░");
    if (this.#isTerminal) process.stderr.write(`${CLEAR_LINE}${bar} ${status}`);
    else note(status);
  }

  /** Prints a line above the bar. */
  say(text: string): void {
    this.clear();
    note(text);
  }

  clear(): void {
    if (this.#isTerminal) process.stderr.write(CLEAR_LINE);
  }
}

export async function withProgress<T>(work: (progress: Progress) => Promise<T>): Promise<T> {
  const progress = new Progress();
  try {
    return await work(progress);
  } finally {
    progress.clear();
  }
}
