// Keeps a catalogue up to date with its archive and its study.

import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { MANIFEST, Study } from "../study/study.ts";
import type { Database } from "./database.ts";
import { readPendingHeaders } from "./header-queue.ts";
import { reconcile } from "./reconcile.ts";
import { stampOf, syncResults } from "./results.ts";
import { type Archive, walk } from "./walk.ts";

/** Up to here a scan takes less time than a page takes to draw. */
const FEW_ITEMS = 1000;
/** A larger archive is scanned for at most this share of the time. */
const DUTY = 1 / 30;
const HEADER_PATIENCE_MS = 500;

/** Runs `work` one call at a time. Those who ask during a call share the next, so none gets an old result. */
function serialised(work: () => Promise<void>): () => Promise<void> {
  let current: Promise<unknown> = Promise.resolve();
  let next: Promise<void> | undefined;
  return () => {
    next ??= current.then(() => {
      current = (next as Promise<void>).catch(() => {});
      next = undefined;
      return work();
    });
    return next;
  };
}

export class Scanner {
  readonly #db: Database;
  readonly #archive: Archive;
  readonly #studyPath: string;
  readonly #stop = new AbortController();
  #manifestStamp?: string;
  #study?: Study;
  #isLarge: boolean = false;
  #due: number = 0;

  /** Looks for added, moved, changed and removed files, and for new results. */
  readonly scan = serialised(() => this.#scan());
  /** Only for new results. */
  readonly readResults = serialised(async () => {
    await this.#openStudy();
    if (!this.#stop.signal.aborted) await syncResults(this.#db, this.#study);
  });
  readonly readHeaders = serialised(() => {
    const fence = this.servesStudy ? undefined : this.#archive.fence.options;
    return readPendingHeaders(this.#db, fence, this.#stop.signal);
  });

  constructor(db: Database, archive: Archive, studyPath: string) {
    this.#db = db;
    this.#archive = archive;
    this.#studyPath = studyPath;
  }

  get study(): Study | undefined {
    return this.#study;
  }

  get servesStudy(): boolean {
    return this.#studyPath === this.#archive.root;
  }

  async #openStudy(): Promise<void> {
    const stamp = stampOf(join(this.#studyPath, MANIFEST));
    if (stamp !== this.#manifestStamp) this.#study = await Study.open(this.#studyPath);
    this.#manifestStamp = stamp;
  }

  async #scan(): Promise<void> {
    if (this.#stop.signal.aborted) return;
    const start = performance.now();
    this.#due = Infinity;
    try {
      await this.#openStudy();
      const slides = this.servesStudy ? (this.#study?.manifest.slides ?? []) : undefined;
      await reconcile(this.#db, walk(this.#archive, slides), !this.servesStudy);
      await this.readResults();
      this.#isLarge = (this.#db.value<number>("SELECT max(row) FROM items") ?? 0) > FEW_ITEMS;
    } finally {
      this.#due = start + (performance.now() - start) / DUTY;
    }
  }

  /** Scans, and waits a moment for the headers of new files. The rest are read meanwhile. */
  async refresh(): Promise<void> {
    await this.scan();
    // What fails, as when another process holds the database, is tried again at the next scan.
    const reading = this.readHeaders().catch(() => {});
    await Promise.race([reading, setTimeout(HEADER_PATIENCE_MS, undefined, { ref: false })]);
  }

  /** For each listing. A small archive is scanned first, and a large one now and then meanwhile. */
  async keepFresh(): Promise<void> {
    if (!this.#isLarge) await this.refresh();
    else if (performance.now() > this.#due) this.refresh().catch(() => {});
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    await Promise.allSettled([this.scan(), this.readResults(), this.readHeaders()]);
  }
}
