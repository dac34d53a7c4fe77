import { basename, dirname, resolve } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import type { ByteSource } from "./byte-source.ts";
import { openFile } from "./file.ts";
import { openHttp } from "./http.ts";

export function isUrl(location: string): boolean {
  return /^https?:\/\//i.test(location);
}

/** The query of a signed address is a secret, which messages and reports must not show. */
export function displayNameOf(location: string): string {
  return isUrl(location) ? location.replace(/[?#].*/, "") : location;
}

/** Opens a path or an `http(s)://` address. */
export function openBytes(location: string): Promise<ByteSource> {
  return isUrl(location) ? openHttp(location, displayNameOf(location)) : openFile(location);
}

/** A form of the location that means the same from any working directory. */
export function absoluteLocation(location: string): string {
  return isUrl(location) ? location : resolve(location);
}

export function fileNameOf(location: string): string {
  if (!isUrl(location)) return basename(location);
  const encoded = basename(displayNameOf(location));
  try {
    return basename(decodeURIComponent(encoded));
  } catch {
    return encoded;
  }
}

/** A whole file. */
export async function readBytes(location: string, maxBytes: number): Promise<Uint8Array> {
  const source = await openBytes(location);
  try {
    if (source.size <= maxBytes) return await source.read(0, source.size);
    const message = `${source.name} has ${source.size} bytes, and at most ${maxBytes} can be read at once. Check that it is the right file.`;
    throw new HistoloomError("too-large", message);
  } finally {
    await source.close();
  }
}

/** Where a path that is written in a file leads. */
export function resolveBeside(file: string, path: string): string {
  if (isUrl(path)) return path;
  const portable = path.replaceAll("\\", "/");
  return isUrl(file) ? new URL(portable, file).href : resolve(dirname(file), portable);
}
