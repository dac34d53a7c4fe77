import { readdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { hasCode } from "../core/errors.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { locateInside } from "../storage/confinement.ts";
import { isUrl, openBytes } from "../storage/locations.ts";

export interface FileGuard {
  /** Throws if the file may not be read. */
  check(location: string): void;
}

/** The other files of a slide. They are opened once, and closed with it. */
export class Companions {
  /** The slide's own. */
  readonly location: string;
  readonly #opened = new Map<string, Promise<ByteSource>>();
  readonly #guard: FileGuard | undefined;

  constructor(location: string, guard?: FileGuard) {
    this.location = location;
    this.#guard = guard;
  }

  /** A slide may name only files in its own folder, or beneath it. */
  locate(name: string): string {
    return this.permit(locateInside(this.location, name));
  }

  /** For a file that a reader found by itself. */
  permit(location: string): string {
    this.#guard?.check(location);
    return location;
  }

  async open(name: string): Promise<ByteSource> {
    const location = this.locate(name);
    const source = this.#opened.get(location) ?? this.#openInAnyCase(location);
    this.#opened.set(location, source);
    source.catch(() => this.#opened.delete(location));
    return source;
  }

  /** Scanners run Windows, where Slidedat.ini and slidedat.INI are one file. */
  #openInAnyCase(location: string): Promise<ByteSource> {
    return openBytes(location).catch(async (error) => {
      const mayDiffer = hasCode(error, "not-found") && !isUrl(location);
      const names = mayDiffer ? await readdir(dirname(location)).catch(() => []) : [];
      const name = names.find((own) => own.toLowerCase() === basename(location).toLowerCase());
      if (name === undefined) throw error;
      return openBytes(this.permit(join(dirname(location), name)));
    });
  }

  async close(): Promise<void> {
    await Promise.allSettled(
      [...this.#opened.values()].map(async (source) => (await source).close()),
    );
    this.#opened.clear();
  }
}
