// Flat YAML configurations, as the tools that we replace write them.

import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { readDocument } from "../formats/documents.ts";
import { displayNameOf } from "../storage/locations.ts";

/** A YAML file, and values that replace its own. Either may be absent. */
export interface SettingsSource {
  readonly file?: string;
  readonly values?: Readonly<Record<string, unknown>>;
}

export const COUNT = z.int().positive();
export const POSITIVE = z.number().positive();
export const SHARE = z.number().min(0).max(1);
export const PATH = z.union([z.string(), z.number()]).transform(String);
/** YAML 1.1, which Python reads, also has yes, no, on and off. */
export const SWITCH = z.union([z.boolean(), z.stringbool()], "expected true or false");

export function invalidSetting(message: string): HistoloomError {
  return new HistoloomError("invalid-argument", message);
}

function spellingOf(key: string): string {
  return key.trim().toLowerCase().replaceAll("_", "-");
}

/** Dashes and underscores in keys are the same, and an empty value or `None` is the default. */
export async function readSettings<Shape extends z.ZodRawShape>(
  { file, values = {} }: SettingsSource,
  shape: Shape,
): Promise<z.infer<z.ZodObject<Shape>>> {
  const stored =
    file &&
    (await readDocument(
      file,
      z.record(z.string(), z.unknown()),
      "a configuration of keys and values",
    ));
  const keys = new Map(Object.keys(shape).map((key) => [spellingOf(key), key]));
  const name = file ? displayNameOf(file) : "The configuration";
  const entries = [stored || {}, values].flatMap((source) => Object.entries(source));
  const unknown = entries.map(([key]) => key).filter((key) => !keys.has(spellingOf(key)));
  if (unknown.length > 0)
    throw invalidSetting(
      `${name} was given the unknown key ${unknown.join(", ")}. Check the spelling: docs/segmentation.md lists the keys.`,
    );
  const given = entries.map(([key, value]) => [
    keys.get(spellingOf(key)),
    value === "None" || value === "" ? undefined : (value ?? undefined),
  ]);
  const result = z.object(shape).safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  const isAbsent = Object.fromEntries(given)[path[0]] === undefined;
  throw invalidSetting(
    isAbsent
      ? `${name} needs ${String(path[0])}.`
      : `${name} has a wrong ${String(path[0])}: ${message.replace(/^Invalid \w+: /, "")}.`,
  );
}
