import { basename, resolve } from "node:path";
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
