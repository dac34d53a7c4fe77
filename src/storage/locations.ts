// A location is a path, an `http(s)://` address or an `s3://` address.

import { realpath } from "node:fs/promises";
import { basename, dirname, join, posix, resolve } from "node:path";
import { HistoloomError, hasCode } from "../core/errors.ts";
import type { ByteSource } from "./byte-source.ts";
import { exists, openFile } from "./file.ts";
import { openHttp } from "./http.ts";
import { openS3 } from "./s3.ts";

export function isHttp(location: string): boolean {
  return /^https?:\/\//i.test(location);
}

export function isS3(location: string): boolean {
  return /^s3:\/\//i.test(location);
}

export function isUrl(location: string): boolean {
  return isHttp(location) || isS3(location);
}

/** The query of a signed address is a secret, which messages and reports must not show. */
export function displayNameOf(location: string): string {
  return isHttp(location) ? location.replace(/[?#].*/, "") : location;
}

export function openBytes(location: string): Promise<ByteSource> {
  if (isS3(location)) return openS3(location);
  return isHttp(location) ? openHttp(location, displayNameOf(location)) : openFile(location);
}

export async function isPresent(location: string): Promise<boolean> {
  if (!isUrl(location)) return exists(location);
  try {
    await (await openBytes(location)).close();
    return true;
  } catch (error) {
    if (hasCode(error, "not-found")) return false;
    throw error;
  }
}

/** A form of the location that means the same from any working directory. */
export function absoluteLocation(location: string): string {
  return isUrl(location) ? location : resolve(location);
}

/** The same for two names of one file, through any symbolic links. */
export async function realLocation(location: string): Promise<string> {
  return isUrl(location) ? location : realpath(location).catch(() => resolve(location));
}

export function fileNameOf(location: string): string {
  if (!isHttp(location)) return basename(location);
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

export function joinLocation(folder: string, ...names: readonly string[]): string {
  if (!isUrl(folder)) return join(folder, ...names);
  const parts = names.flatMap((name) => name.split("/")).filter(Boolean);
  return [
    folder.replace(/\/$/, ""),
    ...(isHttp(folder) ? parts.map(encodeURIComponent) : parts),
  ].join("/");
}

/** Where a path that is written in a file leads. */
export function resolveBeside(file: string, path: string): string {
  if (isUrl(path)) return path;
  const portable = path.replaceAll("\\", "/");
  if (isS3(file)) return `s3://${posix.join(posix.dirname(file.slice("s3://".length)), portable)}`;
  return isHttp(file) ? new URL(portable, file).href : resolve(dirname(file), portable);
}
