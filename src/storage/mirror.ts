// A folder on disk that stands in for a prefix on S3, so that code which writes files can work on a bucket.

import { join, relative, sep } from "node:path";
import { forEachConcurrently } from "../core/concurrency.ts";
import { listFiles } from "./listing.ts";
import { joinLocation } from "./locations.ts";
import { listS3Objects } from "./s3.ts";
import { etagOf, removeFromS3, uploadToS3 } from "./s3-write.ts";
import { saveBytes, withBytes } from "./streams.ts";

/** Chooses files by their names within the mirror, which have forward slashes. */
export type Choice = (name: string) => boolean;

const CONCURRENT_FILES = 8;

export class Mirror {
  readonly #remote: string;
  readonly #local: string;
  /** The ETags of the objects as they were last pulled. Only these are ever deleted. */
  readonly #pulled = new Map<string, string>();

  constructor(remote: string, local: string) {
    this.#remote = remote;
    this.#local = local;
  }

  /** Fetches the chosen objects. */
  async pull(isChosen: Choice = () => true): Promise<void> {
    const objects = await listS3Objects(this.#remote);
    // A key is any text, and must not lead out of the folder.
    const names = [...objects.keys()].filter(
      (name) => isChosen(name) && !/(^|[\\/])(\.|$)/.test(name),
    );
    await forEachConcurrently(names, CONCURRENT_FILES, async (name) => {
      await withBytes(joinLocation(this.#remote, name), (source) =>
        saveBytes(source, join(this.#local, name)),
      );
      this.#pulled.set(name, objects.get(name) as string);
    });
  }

  /**
   * Makes the objects equal to the chosen files.
   *
   * @param seal A file that vouches for the others. It is absent while they change.
   */
  async push(isChosen: Choice = () => true, seal?: string): Promise<void> {
    const names = (await listFiles(this.#local, async () => true))
      .map((path) => relative(this.#local, path).replaceAll(sep, "/"))
      .filter(isChosen);
    const present = new Set(names);
    const changed = [...this.#pulled.keys()].filter((name) => isChosen(name) && !present.has(name));
    for (const name of names)
      if ((await withBytes(join(this.#local, name), etagOf)) !== this.#pulled.get(name))
        changed.push(name);
    if (changed.length === 0) return;

    const send = (name: string): Promise<void> => {
      const location = joinLocation(this.#remote, name);
      return present.has(name)
        ? withBytes(join(this.#local, name), (source) => uploadToS3(source, location))
        : removeFromS3(location);
    };
    const others = changed.filter((name) => name !== seal);
    if (seal && others.length > 0 && this.#pulled.has(seal))
      await removeFromS3(joinLocation(this.#remote, seal));
    await forEachConcurrently(others, CONCURRENT_FILES, send);
    if (seal) await send(seal);
  }
}
