// JSON, YAML and XML that people or other programs wrote. What is wrong with one is said by its place.

import { isUtf8 } from "node:buffer";
import type { ZodType } from "zod";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import { decodeText } from "../storage/text.ts";

export function decodeDocument(name: string, bytes: Uint8Array): string {
  if (isUtf8(bytes) || bytes[0] >= 0xfe) return decodeText(bytes);
  const declared = /^<\?xml[^>]*encoding=["'](iso-8859-\d+|windows-125\d)/i.exec(
    decodeText(bytes.subarray(0, 100)),
  );
  if (declared) return new TextDecoder(declared[1]).decode(bytes, { stream: true });
  throw new HistoloomError("unsupported", `${name} is not UTF-8. Save it as UTF-8.`);
}

export async function readDocumentText(location: string): Promise<string> {
  return decodeDocument(displayNameOf(location), await readBytes(location, LIMITS.textBytes));
}

/** @param kind What the file should be, such as "ASAP XML". */
export function conform<T>(value: unknown, schema: ZodType<T>, name: string, kind: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  const place = path.length > 0 ? `at ${path.join(".")}, ` : "";
  const problem = message.replace(/^Invalid input: /, "");
  throw new HistoloomError("corrupt", `${name} is not ${kind}: ${place}${problem}.`);
}

/** Reads YAML if the name says so, and JSON otherwise. */
export async function readDocument<T>(
  location: string,
  schema: ZodType<T>,
  kind: string,
): Promise<T> {
  const name = displayNameOf(location);
  const isYaml = /\.ya?ml$/i.test(name);
  const text = await readDocumentText(location);
  let value: unknown;
  try {
    value = isYaml ? (await import("yaml")).parse(text) : JSON.parse(text);
  } catch (cause) {
    const reason = messageOf(cause).split("\n")[0];
    const message = `${name} is not valid ${isYaml ? "YAML" : "JSON"} (${reason}). Mend it, or copy it again.`;
    throw new HistoloomError("corrupt", message, { cause });
  }
  return conform(value, schema, name, kind);
}
