// Local copies of remote files, within a limit. The least recently used make room, but never one in use.

import { mkdtempSync, rmSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { checkInteger } from "../core/checks.ts";
import { sum } from "../core/numbers.ts";
import { explainFileError } from "./file-errors.ts";
import { fileNameOf, isUrl, openBytes } from "./locations.ts";
import { saveBytes } from "./streams.ts";

export interface TempFileOptions {
  /** Default 4. */
  readonly maxFiles?: number;
  /** Default 8 GiB. */
  readonly maxBytes?: number;
  /** Default: the system's temporary folder. */
  readonly folder?: string;
}

interface Copy {
  readonly bytes: number;
  readonly path: Promise<string>;
  users: number;
}

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

export class TempFileCache {
  /** The most that was on disk at once. */
  peakBytes: number = 0;
  readonly #limits: Required<TempFileOptions>;
  /** Least recently used first. */
  readonly #copies = new Map<string, Copy>();
  #folder: string | undefined;
  #made: number = 0;
  /** Admissions take turns, so that two cannot claim the same room. */
  #turn: Promise<unknown> = Promise.resolve();
  #onRelease: (() => void) | undefined;

  constructor({ maxFiles = 4, maxBytes = 8 * 2 ** 30, folder = tmpdir() }: TempFileOptions = {}) {
    checkInteger("The cache's number of files", maxFiles, 1);
    checkInteger("The cache's size", maxBytes, 0);
    this.#limits = { maxFiles, maxBytes, folder };
  }

  /** `work` gets the path of a copy; or the location itself, if that is local or larger than the whole cache. */
  async use<T>(location: string, work: (path: string) => Promise<T>): Promise<T> {
    if (!isUrl(location)) return work(location);
    const admission = this.#turn.then(() => this.#admit(location));
    this.#turn = admission.catch(() => {});
    const copy = await admission;
    if (copy === undefined) return work(location);
    try {
      return await work(await copy.path);
    } finally {
      copy.users--;
      this.#onRelease?.();
    }
  }

  readonly close = (): void => {
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true });
    this.#folder = undefined;
    this.#copies.clear();
    process.off("exit", this.close);
    for (const signal of SIGNALS) process.off(signal, this.#interrupt);
  };

  /** Unless the program handles the signal itself, it then ends as it would have. */
  readonly #interrupt = (signal: NodeJS.Signals): void => {
    if (process.listenerCount(signal) > 1) return;
    this.close();
    process.kill(process.pid, signal);
  };

  #ownFolder(): string {
    if (this.#folder) return this.#folder;
    try {
      this.#folder = mkdtempSync(join(this.#limits.folder, "histoloom-"));
    } catch (cause) {
      throw explainFileError("write", this.#limits.folder, cause);
    }
    process.on("exit", this.close);
    for (const signal of SIGNALS) process.on(signal, this.#interrupt);
    return this.#folder;
  }

  #usedBytes(): number {
    return sum([...this.#copies.values()].map(({ bytes }) => bytes));
  }

  async #makeRoom(bytes: number): Promise<void> {
    while (
      this.#copies.size >= this.#limits.maxFiles ||
      this.#usedBytes() + bytes > this.#limits.maxBytes
    ) {
      const idle = [...this.#copies].find(([, { users }]) => users === 0);
      if (idle) {
        this.#copies.delete(idle[0]);
        await rm(await idle[1].path, { force: true });
      } else {
        await new Promise<void>((resolve) => {
          this.#onRelease = resolve;
        });
      }
    }
  }

  async #admit(location: string): Promise<Copy | undefined> {
    let copy = this.#copies.get(location);
    if (copy === undefined) {
      const source = await openBytes(location);
      if (source.size > this.#limits.maxBytes) return undefined;
      await this.#makeRoom(source.size);
      const extensions = /(\.\w+)*$/.exec(fileNameOf(location))?.[0];
      copy = {
        bytes: source.size,
        users: 0,
        path: saveBytes(source, join(this.#ownFolder(), `${this.#made++}${extensions}`)),
      };
      copy.path.catch(() => this.#copies.delete(location));
    }
    this.#copies.delete(location);
    this.#copies.set(location, copy);
    copy.users++;
    this.peakBytes = Math.max(this.peakBytes, this.#usedBytes());
    return copy;
  }
}
