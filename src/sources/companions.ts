import { HistoloomError } from "../core/errors.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { displayNameOf, isUrl, openBytes, resolveBeside } from "../storage/locations.ts";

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
    if (!isUrl(name) && !/^([\\/]|\w:)|(^|[\\/])\.\.([\\/]|$)|\0/.test(name)) {
      const location = resolveBeside(this.location, name);
      this.#guard?.check(location);
      return location;
    }
    const message = `${displayNameOf(this.location)} names the file ${name}, which lies outside its folder. Export the slide again.`;
    throw new HistoloomError("corrupt", message);
  }

  async open(name: string): Promise<ByteSource> {
    const location = this.locate(name);
    const source = this.#opened.get(location) ?? openBytes(location);
    this.#opened.set(location, source);
    source.catch(() => this.#opened.delete(location));
    return source;
  }

  async close(): Promise<void> {
    await Promise.allSettled(
      [...this.#opened.values()].map(async (source) => (await source).close()),
    );
    this.#opened.clear();
  }
}
