// What the library and the commands do with a catalogue. They may do so while it is being served.

import { chmod, rm } from "node:fs/promises";
import { beginFile, linkAtomically } from "../storage/atomic.ts";
import type { Catalogue } from "./catalogue.ts";
import type { CatalogueOptions, ImportOptions, ImportResult } from "./options.ts";
import { OWNER } from "./people.ts";
import { withCatalogue } from "./with-catalogue.ts";

export interface ArchiveOptions extends CatalogueOptions {
  /** A path from the archive's top, to take only what is in and below it. */
  readonly folder?: string;
}

export interface ScanOptions extends CatalogueOptions {
  /** Stops the reading of headers, which a later scan continues. */
  readonly signal?: AbortSignal;
  /** @param share Of the files whose headers have been read, from 0 to 1. */
  onProgress?(share: number): void;
}

export interface ScanResult {
  /** The catalogue's folder. */
  readonly data: string;
  readonly folders: number;
  readonly items: number;
  /** Files that are gone, and whose metadata is kept for their return. */
  readonly absent: number;
}

export interface ExportOptions extends ArchiveOptions, ScanOptions {
  /** As in the page, over the columns of the folder's list. */
  readonly filter?: string;
  /** `type:value:dir,…` */
  readonly sort?: string;
}

export interface AnnotationExportOptions extends ArchiveOptions {
  /** Put a symbolic link to each slide beside its annotations, so that the folder is a training set. */
  readonly withSlides?: boolean;
}

const PROGRESS_MS = 250;

function count({ db }: Catalogue, condition: string): number {
  return db.value(`SELECT count(*) FROM items WHERE ${condition}`) ?? 0;
}

async function readAllHeaders(
  catalogue: Catalogue,
  { signal, onProgress }: ScanOptions,
): Promise<void> {
  const unread = (): number => count(catalogue, "present AND header IS NULL");
  const total = unread();
  const timer = setInterval(() => {
    if (signal?.aborted) catalogue.scanner.stop();
    else onProgress?.(1 - unread() / total);
  }, PROGRESS_MS);
  await catalogue.scanner.readHeaders().finally(() => clearInterval(timer));
  signal?.throwIfAborted();
}

/** Makes the catalogue of a folder or study, or brings it up to date, with every file's header. */
export function scanArchive(archive: string, options: ScanOptions = {}): Promise<ScanResult> {
  return withCatalogue(archive, options, async (catalogue) => {
    await readAllHeaders(catalogue, options);
    return {
      data: catalogue.data,
      folders: catalogue.folders.byId.size,
      items: count(catalogue, "present"),
      absent: count(catalogue, "NOT present AND revision > 0"),
    };
  });
}

/** Gives items the metadata of a table's rows, under their folders' rules: all rows, or none. */
export async function importMetadata(
  archive: string,
  table: string,
  options: ArchiveOptions & ImportOptions = {},
): Promise<ImportResult> {
  const { importTable } = await import("./table-import.ts");
  return withCatalogue(archive, options, async (catalogue) => {
    // A cell that only repeats its file's header is not stored.
    await readAllHeaders(catalogue, {});
    return importTable(
      catalogue,
      table,
      catalogue.folders.at(options.folder ?? "."),
      OWNER,
      options,
    );
  });
}

/** Writes a CSV with a row for each item. Returns how many there are. */
export async function exportMetadata(
  archive: string,
  output: string,
  options: ExportOptions = {},
): Promise<number> {
  const [{ selectRows }, { formatItemTable }] = await Promise.all([
    import("./browse.ts"),
    import("./table-export.ts"),
  ]);
  return withCatalogue(archive, options, async (catalogue) => {
    await readAllHeaders(catalogue, options);
    const { folder = ".", filter, sort = "record:path:down" } = options;
    const query = { filter, sort, flatten: true };
    const rows = await selectRows(catalogue, catalogue.folders.at(folder), OWNER, query);
    const file = await beginFile(output);
    try {
      for await (const part of formatItemTable(catalogue.db, rows)) await file.append(part);
      await file.commit();
    } finally {
      await file.discard();
    }
    return rows.length;
  });
}

/** Writes what was drawn on each slide as QuPath GeoJSON, named after the slide. Returns the files. */
export async function exportAnnotations(
  archive: string,
  output: string,
  options: AnnotationExportOptions = {},
): Promise<string[]> {
  const { writeAnnotationFiles } = await import("./annotation-files.ts");
  return withCatalogue(archive, options, (catalogue) =>
    writeAnnotationFiles(
      catalogue,
      catalogue.folders.at(options.folder ?? "."),
      output,
      options.withSlides === true,
    ),
  );
}

/** Writes a consistent copy of the catalogue's database, which a plain copy of a file in use is not. */
export function backUpCatalogue(
  archive: string,
  output: string,
  options: CatalogueOptions = {},
): Promise<void> {
  return withCatalogue(archive, options, async ({ db }) => {
    const copy = `${db.path}.${process.pid}.backup`;
    try {
      db.run("VACUUM INTO ?", copy);
      await chmod(copy, 0o600);
      await linkAtomically(copy, output);
    } finally {
      await rm(copy, { force: true });
    }
  });
}
