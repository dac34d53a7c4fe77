import { join, resolve } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { readJson } from "../storage/file.ts";
import { displayNameOf, isUrl } from "../storage/locations.ts";
import { isUsableName } from "../storage/names.ts";
import { FORMAT_VERSION, SLIDES, type SlideEntry } from "./results.ts";
import type { Settings } from "./settings.ts";
import { SlideFolder } from "./slide-folder.ts";
import { storeAt } from "./store.ts";
import { rowOf, type SlideRow } from "./table.ts";

export const MANIFEST = "study.json";
export const TABLE = "slides.csv";
export const REPORT = "report.html";

/** The content of `study.json`. */
export interface Manifest {
  readonly formatVersion: number;
  /** The versions of the program and of each step. */
  readonly versions: Readonly<Record<string, string | number>>;
  /** Those of the latest run. Each slide's record has its own. */
  readonly settings: Settings;
  readonly slides: readonly SlideEntry[];
}

/** A study may come from anyone. */
function isSafeEntry(entry: Partial<SlideEntry> | null): boolean {
  const { id, location } = entry ?? {};
  return typeof location === "string" && typeof id === "string" && isUsableName(id);
}

/** A study folder, as its manifest stood when it was opened. */
export class Study {
  readonly path: string;
  readonly manifest: Manifest;

  constructor(path: string, manifest: Manifest) {
    this.path = resolve(path);
    this.manifest = manifest;
  }

  /** Undefined if the folder holds no study. */
  static async open(path: string): Promise<Study | undefined> {
    const file = join(path, MANIFEST);
    const manifest = await readJson<Manifest | null>(file);
    if (manifest === undefined) return undefined;
    if (manifest && manifest.formatVersion > FORMAT_VERSION) {
      const message = `${file} has format ${manifest.formatVersion}, from a newer Histoloom. Update Histoloom to open it.`;
      throw new HistoloomError("unsupported", message);
    }
    if (
      !manifest?.formatVersion ||
      !Array.isArray(manifest.slides) ||
      !manifest.slides.every(isSafeEntry)
    ) {
      throw new HistoloomError(
        "corrupt",
        `${file} does not describe a Histoloom study. Choose another folder.`,
      );
    }
    return new Study(path, manifest);
  }

  folderOf(slideId: string): SlideFolder {
    return new SlideFolder(join(this.path, SLIDES, slideId));
  }

  async readRows(): Promise<SlideRow[]> {
    const rows: SlideRow[] = [];
    for (const entry of this.manifest.slides) {
      rows.push(rowOf(entry, await this.folderOf(entry.id).readRecord()));
    }
    return rows;
  }
}

export function noStudyAt(name: string): HistoloomError {
  return new HistoloomError("not-found", `${name} holds no study. Make one with histoloom run.`);
}

/** @param name What the user calls it. */
export async function requireStudy(path: string, name: string = path): Promise<Study> {
  if (isUrl(path)) {
    const message = `${displayNameOf(path)} is not on disk, which this command needs. Copy the study to a folder.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const study = await Study.open(path);
  if (study) return study;
  throw noStudyAt(name);
}

/** The rows of a study's `slides.csv`, with numbers as numbers. They are current even during a run. */
export async function readStudy(location: string): Promise<SlideRow[]> {
  return storeAt(location).read(async (path) => (await requireStudy(path, location)).readRows());
}
