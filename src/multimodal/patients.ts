// Reads each patient's files once, and keeps only their few numbers.

import { mapInOrder } from "../core/concurrency.ts";
import { HistoloomError } from "../core/errors.ts";
import { keyOf } from "../formats/table-rows.ts";
import { momentsOf } from "../stats/scaling.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { S3Options } from "../storage/remote-context.ts";
import { TempFileCache } from "../storage/temp-files.ts";
import { BLOCKS, type Block, readPooled, readThumbnail, readVoxels } from "./blocks.ts";
import { type Config, withStorageOf } from "./config.ts";
import { type ManifestRow, readManifest } from "./manifest.ts";
import { type ClinicalRecord, labelOf, readRecord } from "./records.ts";

export interface Patient {
  readonly id: string;
  readonly label: 0 | 1 | undefined;
  readonly record: ClinicalRecord;
  readonly blocks: Readonly<Partial<Record<Block, readonly number[]>>>;
}

export interface ReadingOptions {
  /** Treat a file that cannot be read as missing, instead of stopping. */
  readonly skipUnreadable?: boolean;
  /** In place of the configuration's. */
  readonly s3?: S3Options;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
  onWarning?(warning: string): void;
}

export interface Reading {
  readonly patients: readonly Patient[];
  readonly skipped: readonly { readonly patient: string; readonly error: string }[];
  /** From S3 and HTTP. */
  readonly bytesRead: number;
  readonly peakDiskBytes: number;
}

class PatientReader {
  readonly skipped: Reading["skipped"][number][] = [];
  readonly cache: TempFileCache;
  readonly #config: Config;
  readonly #skips: boolean;
  /** The first file of each block, and its width. */
  readonly #widths = new Map<Block, [file: string, width: number]>();

  constructor(config: Config, skips: boolean) {
    const {
      cache_max_files: maxFiles,
      cache_max_bytes: maxBytes,
      tmp_dir: folder,
    } = config.runtime;
    this.cache = new TempFileCache({ maxFiles, maxBytes, folder });
    this.#config = config;
    this.#skips = skips;
  }

  async withRecord(row: ManifestRow): Promise<ManifestRow> {
    const isNeeded = this.#config.modalities.clinical || row.label === undefined;
    const records = await this.#each(row, isNeeded ? row.files.clinical_json_s3 : [], readRecord);
    const record = new Map([...records, row.record].flatMap((own) => [...own]));
    return {
      ...row,
      record,
      label:
        row.label ??
        labelOf(record.get(keyOf(this.#config.clinical.label_key)), `The patient ${row.id}`),
    };
  }

  async withImages(row: ManifestRow): Promise<Patient> {
    const { wsi, mri, modalities } = this.#config;
    const masks = row.files.path_mri_mask;
    const readers: Record<Block, (file: string, index: number) => Promise<number[]>> = {
      wsi_feat: (file) => readPooled(file, wsi.pooling),
      wsi: (file) => readThumbnail(file, wsi, this.cache),
      mri_feat: (file) => readPooled(file, "mean"),
      mri: (file, index) => readVoxels(file, masks[index] ?? masks[0], mri),
    };
    const blocks: Partial<Record<Block, number[]>> = {};
    for (const block of Object.keys(BLOCKS) as Block[]) {
      const kind = BLOCKS[block];
      if (!modalities[kind.modality] || ("unless" in kind && row.files[kind.unless].length > 0))
        continue;
      const vectors = await this.#each(row, row.files[kind.column], async (file, i) => ({
        file,
        vector: await readers[block](file, i),
      }));
      for (const { file, vector } of vectors) this.#checkWidth(block, file, vector.length);
      if (vectors.length > 0)
        blocks[block] = [...momentsOf(vectors.map(({ vector }) => vector)).means];
    }
    return { id: row.id, label: row.label, record: row.record, blocks };
  }

  #checkWidth(block: Block, file: string, width: number): void {
    const [first, usual] = this.#widths.get(block) ?? [file, width];
    this.#widths.set(block, [first, usual]);
    if (width !== usual)
      throw new HistoloomError(
        "corrupt",
        `${displayNameOf(file)} gives ${width} values, but ${displayNameOf(first)} gives ${usual}. Use one encoder throughout.`,
      );
  }

  async #each<T>(
    { id }: ManifestRow,
    files: readonly string[],
    read: (file: string, index: number) => Promise<T>,
  ): Promise<T[]> {
    const results: T[] = [];
    for (const [i, file] of files.entries()) {
      try {
        results.push(await read(file, i));
      } catch (cause) {
        if (!(cause instanceof HistoloomError)) throw cause;
        if (!this.#skips)
          throw new HistoloomError(
            cause.code,
            `The patient ${id}: ${cause.message} --skip-unreadable goes on without it.`,
            { cause },
          );
        this.skipped.push({ patient: id, error: cause.message });
      }
    }
    return results;
  }
}

async function mapAll<From, To>(
  items: readonly From[],
  limit: number,
  map: (item: From) => Promise<To>,
  each: (done: number) => void,
): Promise<To[]> {
  const results: To[] = [];
  for await (const result of mapInOrder(items, limit, map)) each(results.push(result));
  return results;
}

/** @param select Sees the rows with their records and labels, before any image is read, and returns those to keep. */
export function readPatients(
  manifest: string,
  config: Config,
  options: ReadingOptions,
  select: (rows: ManifestRow[]) => ManifestRow[],
): Promise<Reading> {
  const reader = new PatientReader(config, options.skipUnreadable === true);
  const { concurrency } = config.runtime;
  return withStorageOf(config, options.s3, async (traffic) => {
    const rows = select(
      await mapAll(
        await readManifest(manifest),
        concurrency,
        (row) => reader.withRecord(row),
        () => options.signal?.throwIfAborted(),
      ),
    );
    const patients = await mapAll(
      rows,
      concurrency,
      (row) => reader.withImages(row),
      (done) => {
        options.signal?.throwIfAborted();
        options.onProgress?.(done / rows.length);
      },
    );
    for (const { patient, error } of reader.skipped)
      options.onWarning?.(`Skipped a file of ${patient}: ${error}`);
    return {
      patients,
      skipped: reader.skipped,
      bytesRead: traffic.bytes,
      peakDiskBytes: reader.cache.peakBytes,
    };
  }).finally(reader.cache.close);
}
