import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import type { Patch } from "../encoders/patches.ts";
import { digestOf } from "../nn/weights.ts";
import { createFolder, removePartialFiles, writeAtomically } from "../storage/atomic.ts";
import { withLock } from "../storage/lock.ts";
import { updateCoding } from "./coding.ts";
import {
  checkEncoder,
  DATA,
  type Entry,
  INDEX_FORMAT_VERSION,
  type IndexManifest,
  readManifest,
  writeManifest,
} from "./manifest.ts";
import { encodePatches } from "./vectors.ts";

export type Description = Omit<Entry, "id" | "file" | "firstRow" | "patches">;

export type IndexEncoder = Pick<IndexManifest, "encoder" | "encoderChoice" | "stain">;

/** Images share a file, and a slide has its own. */
const IMAGES_PER_FILE = 1024;
/** The most work that a kill can lose, beside the slide in hand. */
const COMMIT_SECONDS = 10;
const OWN_FILE = /^[0-9a-f]{16}\.(vectors|codes|safetensors)$/;

/** Changes an index. An entry is known by its location. */
export class IndexWriter {
  readonly #folder: string;
  #manifest: IndexManifest;
  readonly #entries: Map<string, Entry>;
  #pending: { description: Description; patches: readonly Patch[] }[] = [];
  #committedAt: number = performance.now();

  constructor(folder: string, manifest: IndexManifest) {
    this.#folder = folder;
    this.#manifest = manifest;
    this.#entries = new Map(manifest.entries.map((entry) => [entry.location, entry]));
  }

  get entries(): Entry[] {
    return [...this.#entries.values()];
  }

  get stain(): IndexManifest["stain"] {
    return this.#manifest.stain;
  }

  get scale(): IndexManifest["scale"] {
    return this.#manifest.scale;
  }

  /** The first slide sets the scale of an index's patches. */
  useScale(scale: NonNullable<IndexManifest["scale"]>): void {
    const { mpp, size } = this.#manifest.scale ?? scale;
    if (mpp !== scale.mpp || size !== scale.size) {
      const message = `${this.#folder} holds patches of ${size} pixels at ${mpp} µm, which cannot be compared with ${scale.size} at ${scale.mpp}. Use the same scale, or another index.`;
      throw new HistoloomError("invalid-argument", message);
    }
    this.#manifest = { ...this.#manifest, scale };
  }

  find(location: string): Entry | undefined {
    return this.#entries.get(location);
  }

  /** For an entry whose vectors stay. */
  redescribe(
    entry: Entry,
    { name, label, patient }: Pick<Entry, "name" | "label" | "patient">,
  ): void {
    this.#entries.set(entry.location, { ...entry, name, label, patient });
  }

  /** It replaces any entry of that location. */
  async add(description: Description, patches: readonly Patch[]): Promise<void> {
    if (description.slide) await this.#writePending();
    this.#pending.push({ description, patches });
    if (description.slide || this.#pending.length >= IMAGES_PER_FILE) await this.#writePending();
    if (performance.now() - this.#committedAt > 1000 * COMMIT_SECONDS) await this.commit();
  }

  remove({ location }: Entry): void {
    this.#entries.delete(location);
  }

  /** Entries that have no codes yet are found all the same, only more slowly. */
  async commit(): Promise<void> {
    await this.#writePending();
    this.#manifest = { ...this.#manifest, entries: this.entries };
    await writeManifest(this.#folder, this.#manifest);
    this.#committedAt = performance.now();
  }

  async finish(signal?: AbortSignal): Promise<void> {
    this.#manifest = {
      ...this.#manifest,
      ...(await updateCoding(this.#folder, this.#manifest, signal)),
    };
    await this.commit();
    const { entries, codeFiles, space } = this.#manifest;
    const inUse = new Set([...entries, ...codeFiles, space].map((part) => part?.file));
    const data = join(this.#folder, DATA);
    for (const name of await readdir(data))
      if (OWN_FILE.test(name) && !inUse.has(name)) await rm(join(data, name), { force: true });
  }

  async #writePending(): Promise<void> {
    const pending = this.#pending;
    if (pending.length === 0) return;
    const bytes = encodePatches(
      pending.flatMap(({ patches }) => patches),
      this.#manifest.encoder.dimensions,
    );
    const file = `${await digestOf({}, [bytes])}.vectors`;
    await writeAtomically(join(this.#folder, DATA, file), bytes);
    let [id, firstRow] = [this.#manifest.nextId, 0];
    for (const { description, patches } of pending) {
      // Entries stay in the order of their ids.
      this.#entries.delete(description.location);
      this.#entries.set(description.location, {
        id: id++,
        ...description,
        file,
        firstRow,
        patches: patches.length,
      });
      firstRow += patches.length;
    }
    this.#manifest = { ...this.#manifest, nextId: id };
    this.#pending = [];
  }
}

export interface WriteOptions extends IndexEncoder {
  /** Whether to start empty, in place of the index that is there. */
  replaces?(present: IndexManifest): boolean;
  readonly signal?: AbortSignal;
}

/** Opens an index, or makes one, for the duration of `work`. What was added is kept even if that fails. */
export function changeIndex<T>(
  folder: string,
  options: WriteOptions,
  work: (writer: IndexWriter) => Promise<T>,
): Promise<T> {
  const { encoder, encoderChoice, stain, replaces, signal } = options;
  return withLock(folder, async () => {
    const present = await readManifest(folder);
    const manifest: IndexManifest =
      present && !replaces?.(present)
        ? { ...present, encoderChoice }
        : {
            formatVersion: INDEX_FORMAT_VERSION,
            encoder,
            encoderChoice,
            stain,
            nextId: 0,
            codeFiles: [],
            entries: [],
          };
    checkEncoder(folder, manifest.encoder, encoder);
    await createFolder(join(folder, DATA));
    for (const place of [folder, join(folder, DATA)]) await removePartialFiles(place);
    const writer = new IndexWriter(folder, manifest);
    const result = await work(writer).finally(() => writer.commit());
    await writer.finish(signal);
    return result;
  });
}
