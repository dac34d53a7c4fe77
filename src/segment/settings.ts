// Flat YAML configurations, as the tools that we replace write them.

import { parseDocument } from "yaml";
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

function asYaml(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asYaml);
  const document = typeof value === "string" ? parseDocument(value) : undefined;
  return document?.errors.length === 0 ? document.toJS() : value;
}

/** Text stays as it is where a key takes text, so that a folder may be named 2024.10. */
function interpret(value: unknown, schema: z.core.$ZodType): unknown {
  if (value === null || (typeof value === "string" && /^(None|null|)$/.test(value)))
    return undefined;
  const readings = [value, asYaml(value), typeof value === "string" ? asYaml(`[${value}]`) : value];
  return readings.find((reading) => z.safeParse(schema, reading).success) ?? readings[1];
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
  const given = Object.fromEntries(
    entries.map(([spelled, value]) => {
      const key = keys.get(spellingOf(spelled)) as string;
      return [key, interpret(value, shape[key])];
    }),
  );
  const result = z.object(shape).safeParse(given);
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  const isAbsent = given[String(path[0])] === undefined;
  throw invalidSetting(
    isAbsent
      ? `${name} needs ${String(path[0])}.`
      : `${name} has a wrong ${String(path[0])}: ${message.replace(/^Invalid \w+: /, "")}.`,
  );
}
