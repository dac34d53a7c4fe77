// Clinical records, whose types are seldom consistent: 1, "1" and "1.0" all occur.

import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { readDocument } from "../formats/documents.ts";
import { isMissing, keyOf } from "../formats/table-rows.ts";

export type ClinicalValue = number | string;

/** By key as `keyOf` spells it. What is unknown is absent. */
export type ClinicalRecord = ReadonlyMap<string, ClinicalValue>;

/** Undefined if it is unknown, which CHIMERA marks by `x`. */
export function canonicalOf(value: unknown): ClinicalValue | undefined {
  if (typeof value === "number" || typeof value === "boolean") return Number(value);
  if (typeof value !== "string") return undefined;
  const text = value.trim().toLowerCase();
  if (isMissing(text) || text === "x") return undefined;
  if (text === "true" || text === "false") return Number(text === "true");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/.test(text) ? Number(text) : text;
}

export function recordOf(pairs: Iterable<readonly [string, unknown]>): ClinicalRecord {
  return new Map(
    [...pairs].flatMap(([key, raw]) => {
      const value = canonicalOf(raw);
      return value === undefined ? [] : [[keyOf(key), value]];
    }),
  );
}

export async function readRecord(location: string): Promise<ClinicalRecord> {
  return recordOf(
    Object.entries(
      await readDocument(location, z.record(z.string(), z.unknown()), "a patient's record"),
    ),
  );
}

/** @param place Where it was found, for the message. */
export function labelOf(value: ClinicalValue | undefined, place: string): 0 | 1 | undefined {
  if (value === undefined || value === 0 || value === 1) return value;
  throw new HistoloomError(
    "corrupt",
    `${place}: the label is "${value}". It must be 0 or 1, or empty.`,
  );
}
