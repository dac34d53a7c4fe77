// The parts of `.large_image_config.yaml` that shape lists and metadata. The web app's editor shares
// this file.

import { z } from "zod";
import { isMapping, isNumeral, type Mapping, ownValue } from "./values.ts";

export const MAX_COLUMNS = 48;
export const MAX_SORT_KEYS = 8;

const SCALAR = z.union([z.string(), z.number(), z.boolean()]);
const TEXT = SCALAR.transform(String);
const BOUND = z.preprocess(
  (value) => (isNumeral(String(value)) ? Number(value) : value),
  z.number(),
);
const PIXELS = z.preprocess(
  (value) => Number.parseFloat(String(value)),
  z.number().min(2).max(2000),
);

const FIELD = z.object({ type: z.enum(["record", "metadata"]), value: TEXT });
const SORT_KEY = FIELD.extend({ dir: z.enum(["down", "up"]).default("down") });

const CONSTRAINTS = {
  value: TEXT,
  title: TEXT.optional(),
  description: TEXT.optional(),
  required: z.boolean().optional(),
  regex: TEXT.optional(),
  enum: z.array(SCALAR).optional(),
  default: SCALAR.optional(),
  minimum: BOUND.optional(),
  maximum: BOUND.optional(),
  exclusiveMinimum: BOUND.optional(),
  exclusiveMaximum: BOUND.optional(),
};

const RULE = z.object({
  ...CONSTRAINTS,
  type: z.enum(["text", "number", "integer"]).optional(),
  hidden: z.boolean().optional(),
});

const COLUMN = z.object({
  ...CONSTRAINTS,
  type: z.enum(["image", "record", "metadata"]),
  label: TEXT.optional(),
  format: z
    .enum(["text", "number", "integer", "category", "date", "time", "datetime", "count", "percent"])
    .optional(),
  width: PIXELS.optional(),
  height: PIXELS.optional(),
  only: z
    .array(
      z.object({ type: FIELD.shape.type.default("metadata"), value: TEXT, match: TEXT.optional() }),
    )
    .max(16)
    .optional(),
  edit: z.boolean().optional(),
});

const KEYS = z.preprocess(
  (keys) => [keys].flat(),
  z
    .array(TEXT)
    .max(8)
    .transform((keys) => keys.filter((key) => !/[,:]/.test(key))),
);

const LIST = z.object({
  layout: z
    .object({
      mode: z.enum(["list", "grid", "cards"]).optional(),
      "min-width": PIXELS.optional(),
      "max-width": PIXELS.optional(),
      flatten: z.union([z.boolean(), z.enum(["only", "true", "false"])]).optional(),
    })
    .optional(),
  columns: z.array(COLUMN).max(MAX_COLUMNS).optional(),
  defaultSort: z.array(SORT_KEY).max(MAX_SORT_KEYS).optional(),
  group: z
    .preprocess(
      (group) => (isMapping(group) ? group : { keys: group }),
      z.object({ keys: KEYS.default([]), counts: z.record(z.string(), TEXT).default({}) }),
    )
    .optional(),
  navigate: z
    .object({ type: z.enum(["item", "itemList", "open"]).default("item"), name: TEXT.optional() })
    .optional(),
});

const CONFIG = z.object({
  itemList: LIST.optional(),
  itemListDialog: LIST.optional(),
  namedItemLists: z.record(z.string(), LIST).default({}),
  defaultItemList: TEXT.optional(),
  itemMetadata: z.array(RULE).default([]),
});

export type Field = z.infer<typeof FIELD>;
export type SortKey = z.infer<typeof SORT_KEY>;
export type Rule = z.infer<typeof RULE>;
export type ListColumn = z.infer<typeof COLUMN>;
export type ListShape = z.infer<typeof LIST>;
export type ListConfig = z.infer<typeof CONFIG>;

export interface Flaw {
  readonly path: readonly (string | number)[];
  readonly message: string;
}

/** A copy without empty values, which a key that has only comments under it leaves. */
function pruned(value: unknown, dropped: ReadonlySet<string>, path: string = ""): unknown {
  if (value === null || dropped.has(path)) return undefined;
  if (typeof value !== "object") return value;
  const entries = Object.entries(value)
    .map(([key, inner]) => [key, pruned(inner, dropped, `${path}\0${key}`)])
    .filter(([, inner]) => inner !== undefined);
  return Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
}

/** Leaves out what is malformed, and says so, so that one slip does not cost the whole list. */
export function readListConfig(config: Mapping = {}): { lists: ListConfig; flaws: Flaw[] } {
  const flaws: Flaw[] = [];
  let [value, dropped] = [config as unknown, new Set<string>()];
  for (;;) {
    value = pruned(value, dropped) ?? {};
    const { data, error } = CONFIG.safeParse(value);
    if (data) return { lists: data, flaws };
    const isFirstRound = flaws.length === 0;
    dropped = new Set();
    for (const issue of error.issues) {
      const path = issue.path as (string | number)[];
      if (isFirstRound) flaws.push({ path, message: issue.message.replace(/^Invalid \w+: /, "") });
      // Where a key is missing, what lacks it must go.
      let present = path.map(String);
      while (present.reduce(ownValue, value) === undefined) present = present.slice(0, -1);
      dropped.add(["", ...present].join("\0"));
    }
  }
}
