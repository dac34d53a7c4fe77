import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { hasCode } from "../core/errors.ts";
import type { Mask } from "../core/raster.ts";
import { decodeMask, encodeMask } from "../formats/images.ts";
import { writeAtomically, writeJson } from "../storage/atomic.ts";
import { exists, readJson } from "../storage/file.ts";
import { explainFileErrors } from "../storage/file-errors.ts";
import { FILES, type SlideRecord, UNFINISHED } from "./results.ts";

/** The results of one slide on disk. */
export class SlideFolder {
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  pathOf(name: string): string {
    return join(this.path, name);
  }

  async hasAll(names: readonly string[]): Promise<boolean> {
    return (await Promise.all(names.map((name) => exists(this.pathOf(name))))).every(Boolean);
  }

  async remove(names: readonly string[]): Promise<void> {
    for (const path of names.map((name) => this.pathOf(name))) {
      await explainFileErrors("write", path, () => rm(path, { force: true }));
    }
  }

  read(name: string): Promise<Uint8Array> {
    return explainFileErrors("read", this.pathOf(name), () => readFile(this.pathOf(name)));
  }

  write(name: string, content: Uint8Array | string): Promise<void> {
    return writeAtomically(this.pathOf(name), content);
  }

  async readMask(name: string): Promise<Mask> {
    return decodeMask(await this.read(name));
  }

  async writeMask(name: string, mask: Mask): Promise<void> {
    await this.write(name, await encodeMask(mask));
  }

  /** A missing or damaged record only means that the slide must be done again. */
  async readRecord(): Promise<SlideRecord> {
    const record = await readJson<SlideRecord>(this.pathOf(FILES.record)).catch((error) => {
      if (!hasCode(error, "corrupt")) throw error;
    });
    return record?.steps ? record : UNFINISHED;
  }

  /** Changes the record on disk, and returns it. A change that changes nothing writes nothing. */
  async updateRecord(changes: Partial<SlideRecord>): Promise<SlideRecord> {
    const stored = await this.readRecord();
    const changed = { ...stored, ...changes };
    // In one order, so that a resumed run writes the same bytes as an unbroken one.
    const steps = Object.entries(changed.steps).sort(([a], [b]) => (a < b ? -1 : 1));
    const record = { ...changed, steps: Object.fromEntries(steps) };
    if (!isDeepStrictEqual(record, stored)) await writeJson(this.pathOf(FILES.record), record);
    return record;
  }
}
