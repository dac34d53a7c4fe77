// What a server offers: the slides of a study or of a folder. Clients name them by id, never by path.

import { createHash } from "node:crypto";
import { dirname, relative } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { openSlide } from "../sources/open.ts";
import type { OpenOptions, Slide } from "../sources/slide.ts";
import { isFolder } from "../storage/listing.ts";
import { absoluteLocation, fileNameOf, isUrl } from "../storage/locations.ts";
import { ResourcePool } from "../storage/resource-pool.ts";
import { findSlides, listSlides } from "../study/inputs.ts";
import type { SlideFolder } from "../study/slide-folder.ts";
import { Study } from "../study/study.ts";
import { rowOf, type SlideRow } from "../study/table.ts";

/** What clients see. The first three fields are Girder's. */
export interface Item {
  readonly _id: string;
  readonly name: string;
  readonly folderId: string;
  /** Its row of `slides.csv`, if a study is served. */
  readonly results?: SlideRow;
}

export interface CatalogueEntry {
  readonly item: Item;
  readonly location: string;
  readonly openOptions: OpenOptions;
  readonly results?: SlideFolder;
}

const OPEN_SLIDES = 8;

/** Shaped like Girder's ids, and the same after a restart. */
export function idOf(key: string): string {
  return createHash("sha256").update(key).digest("hex").slice(0, 24);
}

async function listStudy(study: Study, defaults: OpenOptions): Promise<CatalogueEntry[]> {
  const entries: CatalogueEntry[] = [];
  for (const slide of study.manifest.slides) {
    const results = study.folderOf(slide.id);
    const row = rowOf(slide, await results.readRecord());
    const overrideMpp = row.mpp_origin === "user" ? (row.mpp ?? undefined) : undefined;
    entries.push({
      item: {
        _id: idOf(slide.id),
        name: fileNameOf(slide.location),
        folderId: idOf("."),
        results: row,
      },
      location: slide.location,
      openOptions: { ...defaults, overrideMpp, skipBadTiles: row.bad_tiles > 0 },
      results,
    });
  }
  return entries;
}

async function listFolder(root: string, openOptions: OpenOptions): Promise<CatalogueEntry[]> {
  const locations = (await isFolder(root)) ? await listSlides(root) : await findSlides([root]);
  return locations.map((location) => {
    const path = relative(root, location);
    const item = { _id: idOf(path), name: fileNameOf(location), folderId: idOf(dirname(path)) };
    return { item, location, openOptions };
  });
}

export class Catalogue {
  readonly root: string;
  readonly #defaults: OpenOptions;
  readonly #slides = new ResourcePool<Slide>(OPEN_SLIDES);
  #entries = new Map<string, CatalogueEntry>();
  #study: Study | undefined;

  constructor(root: string, defaults: OpenOptions) {
    this.root = absoluteLocation(root);
    this.#defaults = defaults;
  }

  get study(): Study | undefined {
    return this.#study;
  }

  /** How many slides are open, and may be. */
  get usage(): Record<"used" | "maxsize", number> {
    return { used: this.#slides.size, maxsize: OPEN_SLIDES };
  }

  /** Looks at the disk again, so that a run's progress and new files show. */
  async refresh(): Promise<Item[]> {
    this.#study =
      !isUrl(this.root) && (await isFolder(this.root)) ? await Study.open(this.root) : undefined;
    const entries = await (this.#study
      ? listStudy(this.#study, this.#defaults)
      : listFolder(this.root, this.#defaults));
    this.#entries = new Map(entries.map((entry) => [entry.item._id, entry]));
    // A file may have been replaced since it was opened.
    await this.#slides.close();
    return entries.map(({ item }) => item);
  }

  get(id: string): CatalogueEntry {
    const entry = this.#entries.get(id);
    if (entry) return entry;
    throw new HistoloomError("not-found", `There is no item ${id}. /api/v1/item lists them.`);
  }

  withSlide<T>(id: string, work: (slide: Slide) => Promise<T>): Promise<T> {
    const { location, openOptions } = this.get(id);
    return this.#slides.use(id, () => openSlide(location, openOptions), work);
  }

  close(): Promise<void> {
    return this.#slides.close();
  }
}
