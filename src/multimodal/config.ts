// `config.yaml`. Every key is optional, and an unknown one is only warned of.

import { z } from "zod";
import { conform, readDocument } from "../formats/documents.ts";
import { displayNameOf } from "../storage/locations.ts";
import { type S3Options, type Traffic, withS3 } from "../storage/remote-context.ts";

export const MODALITIES = ["clinical", "wsi", "mri"] as const;

export type Modality = (typeof MODALITIES)[number];

const COUNT = z.int().positive();
const NAMES = z.array(z.coerce.string()).default([]);
/** YAML 1.1, which Python reads, has these spellings too. */
const SWITCH = z.union([z.boolean(), z.stringbool()]);

const SECTIONS = {
  s3: z.object({
    bucket: z.string().optional(),
    prefixes: z.record(z.string(), z.string()).default({}),
    manifest: z.string().optional(),
    anon: SWITCH.optional(),
    profile: z.string().optional(),
    region: z.string().optional(),
    endpoint: z.string().optional(),
    requester_pays: SWITCH.optional(),
  }),
  modalities: z.object({
    clinical: SWITCH.default(true),
    wsi: SWITCH.default(true),
    mri: SWITCH.default(true),
  }),
  runtime: z.object({
    cache_max_files: COUNT.default(4),
    cache_max_bytes: COUNT.default(8 * 2 ** 30),
    tmp_dir: z.string().optional(),
    concurrency: COUNT.default(4),
  }),
  clinical: z.object({
    label_key: z.string().default("BCR"),
    time_key: z.string().default("time_to_follow-up/BCR"),
    numeric: NAMES,
    categorical: NAMES,
    exclude: NAMES,
  }),
  wsi: z.object({
    pooling: z.enum(["mean", "max", "mean_std"]).default("mean"),
    thumbnail_size: COUNT.default(1024),
    bins: COUNT.default(32),
  }),
  mri: z.object({
    features: z.enum(["histogram", "stats", "both"]).default("both"),
    bins: COUNT.default(32),
  }),
  model: z.object({
    C: z.number().positive().default(1),
    class_weight: z.enum(["balanced", "none"]).default("balanced"),
    max_iter: COUNT.default(1000),
    /** The components that each block of image features is reduced to. */
    pca: z.union([COUNT, SWITCH.pipe(z.literal(false))]).default(false),
  }),
};

export type Config = { readonly [Name in keyof typeof SECTIONS]: z.infer<(typeof SECTIONS)[Name]> };

const LOOSE = z.record(z.string(), z.unknown()).nullable();

export function settleConfig(
  given: unknown,
  name: string,
  warn?: (warning: string) => void,
): Config {
  const document = conform(given, LOOSE, name, "a configuration") ?? {};
  const unknown = Object.keys(document).filter((section) => !Object.hasOwn(SECTIONS, section));
  const sections = Object.entries(SECTIONS).map(([section, schema]) => {
    const entries = Object.entries(
      conform(document[section] ?? null, LOOSE, name, `a configuration, in ${section}`) ?? {},
    );
    unknown.push(
      ...entries
        .filter(([key]) => !Object.hasOwn(schema.shape, key))
        .map(([key]) => `${section}.${key}`),
    );
    // An empty value means the default, but for class weights it means none, as in scikit-learn.
    const filled = entries.flatMap(([key, value]) =>
      value === null && key !== "class_weight" ? [] : [[key, value ?? "none"]],
    );
    return [
      section,
      conform(
        Object.fromEntries(filled),
        schema as z.ZodType,
        name,
        `a configuration, in ${section}`,
      ),
    ];
  });
  if (unknown.length > 0)
    warn?.(`${name} has keys that are not known, and are ignored: ${unknown.join(", ")}.`);
  return Object.fromEntries(sections);
}

export interface ConfigOptions {
  readonly config?: string;
  /** In place of the configuration's. */
  readonly s3?: S3Options;
  onWarning?(warning: string): void;
}

export async function readConfig({ config, s3 = {}, onWarning }: ConfigOptions): Promise<Config> {
  const given =
    config && (await withS3(s3, () => readDocument(config, z.unknown(), "a configuration")));
  return settleConfig(given || null, displayNameOf(config ?? ""), onWarning);
}

/** Reaches S3 as the configuration says, except where `given` says otherwise. */
export function withStorageOf<T>(
  { s3: { anon, profile, region, endpoint, requester_pays } }: Config,
  given: S3Options | undefined,
  work: (traffic: Readonly<Traffic>) => Promise<T>,
): Promise<T> {
  const configured = { anonymous: anon, profile, region, endpoint, requesterPays: requester_pays };
  return withS3(configured, () => withS3(given ?? {}, work));
}

/** A location in the configuration may be a key in its bucket. */
export function inBucket(
  { s3: { bucket } }: Config,
  location: string | undefined,
): string | undefined {
  return location && bucket && !location.includes("://")
    ? `s3://${bucket.replace(/^s3:\/\/|\/$/g, "")}/${location}`
    : location;
}
