// The signatures of a site's mosaics, or of a set of patches. The tree is rebuilt from their keys.

import { z } from "zod";
import { HistoloomError } from "../../core/errors.ts";
import { conform } from "../../formats/documents.ts";
import { readPlainPickle } from "../../formats/plain-pickle.ts";
import { readWeights, saveWeights } from "../../nn/weights.ts";
import { exists } from "../../storage/file.ts";
import { TEXTURE_CODE } from "./latents.ts";
import { packBits, type Signature } from "./signatures.ts";
import { KEY_BITS } from "./veb-tree.ts";

const OWNER = z.object({ name: z.string(), diagnosis: z.string(), site: z.string() });

/** A slide, or in a set of patches an image. */
export type Owner = z.infer<typeof OWNER>;

export interface Item extends Signature {
  readonly owner: Owner;
  readonly x: number;
  readonly y: number;
}

export interface Database {
  readonly items: readonly Item[];
  /** SISH's own records neither. */
  readonly maker?: string;
  readonly ranks?: readonly number[];
}

const CONFIG = z.object({
  database: z.literal(1),
  maker: z.string().optional(),
  ranks: z.array(z.number()).readonly().optional(),
  owners: z.array(OWNER),
});

const PICKLED = z.record(
  z
    .string()
    .refine(
      (key) => Number.isInteger(Number(key)) && Number(key) >= 0 && Number(key) < 2 ** KEY_BITS,
    ),
  z.array(
    z.object({
      slide_name: z.string().optional(),
      patch_name: z.string().optional(),
      dense_binarized: TEXTURE_CODE,
      diagnosis: z.coerce.string(),
      site: z.string().default(""),
      x: z.number().default(0),
      y: z.number().default(0),
    }),
  ),
);

/** The columns of `items`: key, owner, x and y. */
const FIELDS = 4;

/** @param stem The path, less its extension. */
export function writeDatabase(stem: string, { items, maker, ranks }: Database): Promise<void> {
  const owners = new Map(
    [...new Set(items.map(({ owner }) => owner))].map((owner, i) => [owner, i]),
  );
  const table = Float64Array.from(
    items.flatMap(({ key, owner, x, y }) => [key, owners.get(owner) as number, x, y]),
  );
  const bits = new Uint8Array(Buffer.concat(items.map((item) => item.bits)));
  return saveWeights(`${stem}.safetensors`, {
    tensors: new Map()
      .set("items", { data: table, shape: [items.length, FIELDS] })
      .set("bits", { data: bits, shape: [items.length, items[0]?.bits.length ?? 0] }),
    config: { database: 1, maker, ranks, owners: [...owners.keys()] } satisfies z.infer<
      typeof CONFIG
    >,
  });
}

async function readOurs(path: string): Promise<Database> {
  const { tensors, config } = await readWeights(path);
  const { maker, ranks, owners } = conform(config, CONFIG, path, "a database of this Histoloom");
  const [table, bits] = [tensors.get("items"), tensors.get("bits")];
  if (!(table?.data instanceof Float64Array && bits?.data instanceof Uint8Array))
    throw new HistoloomError("corrupt", `${path} lacks its items. Build it again.`);
  const [numbers, bytes, width] = [table.data, bits.data, bits.shape[1]];
  const items = Array.from({ length: table.shape[0] }, (_, i) => {
    const [key, owner, x, y] = numbers.subarray(FIELDS * i, FIELDS * (i + 1));
    return { key, owner: owners[owner], x, y, bits: bytes.subarray(i * width, (i + 1) * width) };
  });
  return { items, maker, ranks };
}

async function readPickled(path: string): Promise<Database> {
  const owners = new Map<string, Owner>();
  const items = Object.entries(
    conform(await readPlainPickle(path), PICKLED, path, "SISH's metadata"),
  ).flatMap(([key, entries]) =>
    entries.map(({ slide_name, patch_name = "", dense_binarized, diagnosis, site, x, y }) => {
      const name = slide_name ?? patch_name;
      if (!owners.has(name)) owners.set(name, { name, diagnosis, site });
      return {
        key: Number(key),
        bits: packBits(dense_binarized),
        owner: owners.get(name) as Owner,
        x,
        y,
      };
    }),
  );
  return { items };
}

/** @param path With either extension or none: ours is taken if it is there, and else SISH's pickle. */
export async function readDatabase(path: string): Promise<Database> {
  const stem = path.replace(/\.(pkl|safetensors)$/, "");
  if (await exists(`${stem}.safetensors`)) return readOurs(`${stem}.safetensors`);
  if (await exists(`${stem}.pkl`)) return readPickled(`${stem}.pkl`);
  throw new HistoloomError(
    "not-found",
    `There is no database at ${stem}.safetensors or .pkl. Build it first.`,
  );
}

/** @param query Its name, for the message. */
export function checkComparable(
  { maker, items }: Database,
  query: string,
  theirs: { maker?: string; bits?: number },
): void {
  const bits = items[0] && 8 * items[0].bits.length;
  const isOtherLength = bits && theirs.bits && Math.ceil(theirs.bits / 8) !== bits / 8;
  if (!isOtherLength && (!maker || !theirs.maker || maker === theirs.maker)) return;
  const message = `${query} was coded by ${theirs.maker ?? `a network of ${theirs.bits} bits`}, and the database by ${maker ?? `one of ${bits} bits`}. Use the same networks for both.`;
  throw new HistoloomError("invalid-argument", message);
}
