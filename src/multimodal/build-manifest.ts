import { mapInOrder } from "../core/concurrency.ts";
import { HistoloomError } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { formatCsv } from "../formats/csv.ts";
import { FEATURE_EXTENSIONS } from "../formats/feature-file.ts";
import { keyOf } from "../formats/table-rows.ts";
import { isVolumeName } from "../formats/volume-file.ts";
import { hasSlideExtension } from "../sources/open.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { listFiles } from "../storage/listing.ts";
import { absoluteLocation, displayNameOf, fileNameOf, isHttp } from "../storage/locations.ts";
import { type Config, type ConfigOptions, inBucket, readConfig, withStorageOf } from "./config.ts";
import type { FileColumn } from "./manifest.ts";
import { labelOf, readRecord } from "./records.ts";

/** Each prefix is a folder or an `s3://` prefix. They default to the configuration's. */
export interface ManifestOptions extends ConfigOptions {
  readonly clinicalPrefix?: string;
  readonly wsiFeatPrefix?: string;
  readonly mriFeatPrefix?: string;
  /** Raw slides and volumes, for patients without features. */
  readonly wsiPrefix?: string;
  readonly mriPrefix?: string;
}

export interface BuiltManifest {
  readonly patients: number;
  readonly unlabelled: readonly string[];
  /** By column, the patients who have no such file. */
  readonly missing: Readonly<Record<string, readonly string[]>>;
  /** Files that belong to no patient. */
  readonly unmatched: readonly string[];
}

const isFeatures = (file: string): boolean =>
  FEATURE_EXTENSIONS.some((extension) => file.endsWith(extension));
const isMask = (file: string): boolean => /_(tissue|mask)\.[\w.]+$/i.test(file);

/** With the names that its prefix may have in the configuration. */
const KINDS: readonly {
  column: FileColumn;
  option: keyof ManifestOptions & `${string}Prefix`;
  key: RegExp;
  accepts(file: string): boolean;
}[] = [
  {
    column: "clinical_json_s3",
    option: "clinicalPrefix",
    key: /^clinical/,
    accepts: (file) => file.endsWith(".json"),
  },
  {
    column: "path_wsi_feat",
    option: "wsiFeatPrefix",
    key: /^(wsi|slide|pathology)_feat/,
    accepts: isFeatures,
  },
  {
    column: "path_mri_feat",
    option: "mriFeatPrefix",
    key: /^(mri|radiology)_feat/,
    accepts: isFeatures,
  },
  {
    column: "path_wsi",
    option: "wsiPrefix",
    key: /^wsi$/,
    accepts: (file) => hasSlideExtension(file) && !isMask(file),
  },
  {
    column: "path_mri",
    option: "mriPrefix",
    key: /^mri$/,
    accepts: (file) => isVolumeName(file) && !isMask(file),
  },
];

async function listKinds(
  options: ManifestOptions,
  config: Config,
): Promise<Map<FileColumn, string[]>> {
  const files = new Map<FileColumn, string[]>();
  for (const { column, option, key, accepts } of KINDS) {
    const prefix =
      options[option] ??
      inBucket(config, Object.entries(config.s3.prefixes).find(([name]) => key.test(name))?.[1]);
    if (prefix && isHttp(prefix))
      throw new HistoloomError(
        "invalid-argument",
        `${displayNameOf(prefix)} cannot be listed, since HTTP has no folders. Give a folder or an s3:// prefix, or write the addresses in a manifest.`,
      );
    if (prefix)
      files.set(
        column,
        (await listFiles(absoluteLocation(prefix), async () => true)).filter(accepts),
      );
  }
  return files;
}

async function build(
  output: string,
  options: ManifestOptions,
  config: Config,
): Promise<BuiltManifest> {
  const files = await listKinds(options, config);
  const records = files.get("clinical_json_s3") ?? [];
  if (records.length === 0)
    throw new HistoloomError(
      "invalid-argument",
      "No <patient>.json was found. Give their folder with --clinical-prefix.",
    );
  const ids = [...new Set(records.map((file) => fileNameOf(file).replace(/\.json$/, "")))].sort();
  const known = new Set(ids);
  /** The longest id that ends at an underscore or a dot of the name, so that 10 never takes the files of 101. */
  const ownerOf = (file: string): string | undefined => {
    const name = fileNameOf(file);
    return [...name.matchAll(/[_.]/g)]
      .map(({ index }) => name.slice(0, index))
      .findLast((id) => known.has(id));
  };
  const owned = new Map([...files].map(([column, own]) => [column, groupBy(own, ownerOf)]));
  const columns = KINDS.map(({ column }) => column).filter(
    (column, i) => i < 3 || files.has(column),
  );

  async function rowOf(id: string): Promise<Record<string, string | number | undefined>> {
    const [file] = owned.get("clinical_json_s3")?.get(id) ?? [];
    const label = labelOf((await readRecord(file)).get(keyOf(config.clinical.label_key)), file);
    return {
      patient_id: id,
      label,
      ...Object.fromEntries(
        columns.map((column) => [column, owned.get(column)?.get(id)?.join(";")]),
      ),
    };
  }
  const rows: Awaited<ReturnType<typeof rowOf>>[] = [];
  for await (const row of mapInOrder(ids, config.runtime.concurrency, rowOf)) rows.push(row);
  await writeAtomically(output, formatCsv(rows, ["patient_id", "label", ...columns]));
  return {
    patients: ids.length,
    unlabelled: ids.filter((_, i) => rows[i].label === undefined),
    missing: Object.fromEntries(
      [...owned].map(([column, byPatient]) => [column, ids.filter((id) => !byPatient.has(id))]),
    ),
    unmatched: [...owned.values()].flatMap((byPatient) => byPatient.get(undefined) ?? []),
  };
}

/** Writes a row for each clinical file, with the files whose names begin with that patient's id. */
export async function buildMultimodalManifest(
  output: string,
  options: ManifestOptions,
): Promise<BuiltManifest> {
  const config = await readConfig(options);
  return withStorageOf(config, options.s3, () => build(output, options, config));
}
