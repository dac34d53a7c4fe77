// large_image's styles, which say how bands and frames become colours.

import { z } from "zod";
import { HistoloomError, messageOf } from "../../core/errors.ts";

const LIMIT = z.union([
  z.number(),
  z.string().regex(/^(full|(auto|min|max)(:[\d.e-]+)?|-?[\d.]+(e[+-]?\d+)?)$/),
]);
const STAGES = ["pre", "preband", "band", "postband", "main", "post"] as const;
const VALUES = z.union([z.number(), z.array(z.number())]);

/** Only these can be called: a style may come from any client. */
const FUNCTION = z.preprocess(
  (given) => {
    const call = (typeof given === "string" ? { name: given } : given) as { name?: unknown };
    return { parameters: {}, ...call, name: String(call?.name).split(".").at(-1) };
  },
  z
    .discriminatedUnion("name", [
      z.object({
        name: z.literal("maskPixelValues"),
        parameters: z.object({
          values: z.array(VALUES).default([]),
          positive: VALUES.default(255),
          negative: VALUES.default(0),
        }),
      }),
      z.object({
        name: z.literal("medianFilter"),
        parameters: z.object({
          kernel: z.int().min(1).max(15).default(5),
          weight: z.number().default(1),
        }),
      }),
    ])
    .and(
      z.object({
        stage: z.preprocess((stage) => [stage].flat(), z.array(z.enum(STAGES))).optional(),
      }),
    ),
);

const OUTPUT = {
  dtype: z.enum(["uint8", "uint16", "float", "source"]).nullish(),
  axis: z.int().min(0).max(3).nullish(),
  function: z.preprocess((calls) => [calls ?? []].flat(), z.array(FUNCTION)).default([]),
};

const ENTRY = z.object({
  band: z.union([z.int().positive(), z.string()]).nullish(),
  frame: z.int().nullish(),
  framedelta: z.int().nullish(),
  min: LIMIT.nullish(),
  max: LIMIT.nullish(),
  palette: z.union([z.string(), z.array(z.string()).min(1)]).nullish(),
  scheme: z.enum(["linear", "discrete"]).default("linear"),
  nodata: z.union([z.number(), z.literal("auto")]).nullish(),
  clamp: z.boolean().default(true),
  composite: z.enum(["lighten", "multiply"]).optional(),
  ...OUTPUT,
});

const STYLE = z.object({
  bands: z.array(ENTRY).max(256).default([]),
  icc: z.union([z.boolean(), z.string()]).default(false),
  ...OUTPUT,
});

export type Style = z.infer<typeof STYLE>;

export type StyleEntry = z.infer<typeof ENTRY>;

export type StyleFunction = z.infer<typeof FUNCTION>;

export type Stage = (typeof STAGES)[number];

export function badStyle(fault: string, cause?: unknown): HistoloomError {
  return new HistoloomError("invalid-argument", `The style is not valid: ${fault}.`, { cause });
}

function parseJson(text: string): unknown {
  try {
    return text === "" ? {} : JSON.parse(text);
  } catch (cause) {
    throw badStyle(`it is no JSON (${messageOf(cause)})`, cause);
  }
}

/** @param given `{ bands: […] }` or one bare entry, as an object or as JSON. */
export function parseStyle(given: string | object): Style {
  const value = typeof given === "string" ? parseJson(given) : given;
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw badStyle("it is no object");
  const isBare =
    !("bands" in value) && Object.keys(value).some((key) => !Object.hasOwn(STYLE.shape, key));
  const { data, error } = STYLE.safeParse(
    isBare ? { icc: (value as Style).icc, bands: [value] } : value,
  );
  if (data) return data;
  throw badStyle(`${error.issues[0].path.join(".")}: ${error.issues[0].message}`);
}
