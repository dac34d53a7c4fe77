// What is on the disk, folder by folder.

import { createHash } from "node:crypto";
import { type Dirent, realpathSync, type Stats, statSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join, posix, relative, sep } from "node:path";
import { groupBy } from "../core/groups.ts";
import { isZarrName, withoutCompanions } from "../sources/slide-files.ts";
import { explainFileErrors } from "../storage/file-errors.ts";
import { isFolder, isHidden } from "../storage/listing.ts";
import { fileNameOf, isUrl } from "../storage/locations.ts";
import { findSlides, listSlides } from "../study/inputs.ts";
import { FILES, type SlideEntry } from "../study/results.ts";
import { MANIFEST } from "../study/study.ts";
import type { Fence } from "./fence.ts";
import { idOf } from "./ids.ts";
import { pacer } from "./pacing.ts";

export const ROOT_PATH = ".";

/** A file as it was found. Of a remote one, the size, time and inode are not known. */
export interface Found {
  readonly key: string;
  readonly folder: string;
  readonly name: string;
  readonly location: string;
  readonly size: number;
  readonly modified: number;
  readonly inode: string;
}

export interface Listing {
  /** From the root, with forward slashes. */
  readonly path: string;
  /** Changes whenever one of its files does. */
  readonly signature: string;
  files(): Promise<readonly Found[]>;
}

export interface Archive {
  readonly root: string;
  /** Holds, by folder id, the files that were added to folders that cannot take them. */
  readonly additions: string;
  readonly fence: Fence;
  readonly skippedLinks: Set<string>;
}

/** Undefined for what is absent or may not be read. Synchronous, which is several times faster. */
export function statsOf(location: string): Stats | undefined {
  try {
    return isUrl(location) ? undefined : statSync(location, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function found(key: string, folder: string, location: string): Found {
  const stats = statsOf(location);
  return {
    key,
    folder,
    name: fileNameOf(location),
    location,
    size: stats?.isFile() ? stats.size : 0,
    modified: Math.round(stats?.mtimeMs ?? 0),
    inode: stats ? String(stats.ino) : "",
  };
}

/** Telling a slide's companions means reading files, so it waits until the folder has changed. */
async function withoutParts(files: readonly Found[]): Promise<readonly Found[]> {
  const locations = files.map(({ location }) => location);
  // A damaged index file stays an item, and says what is wrong when it is opened.
  const kept = new Set(await withoutCompanions(locations).catch(() => locations));
  return files.filter(({ location }) => kept.has(location));
}

/** @param locations By key. */
async function listingOf(
  path: string,
  locations: Iterable<readonly [string, string]>,
  additions: string,
  select: (files: readonly Found[]) => Promise<readonly Found[]> = async (files) => files,
): Promise<Listing> {
  const [folder, hash, pace] = [idOf(path), createHash("sha1"), pacer()];
  const place = join(additions, folder);
  const added = (statsOf(place) ? await readdir(place) : [])
    .filter((name) => !isHidden(name))
    .map((name) => [posix.join(path, name), join(place, name)] as const);
  const files: Found[] = [];
  for (const [key, location] of new Map([...added, ...locations])) {
    const file = found(key, folder, location);
    files.push(file);
    hash.update(`${key}\0${location}\0${file.size} ${file.modified} ${file.inode}\0`);
    await pace();
  }
  return { path, signature: hash.digest("base64"), files: () => select(files) };
}

async function* walkFolder(
  archive: Archive,
  path: string,
  entries: readonly Dirent[],
  trail: readonly string[],
): AsyncGenerator<Listing> {
  const place = join(archive.root, path);
  const { data, followsLinks } = archive.fence.options;
  const names = new Set(entries.map(({ name }) => name));
  // Results hold pictures, which must not be taken for slides.
  if (path !== ROOT_PATH && (names.has(MANIFEST) || names.has(FILES.record))) return;
  const files: [string, string][] = [];
  const folders: string[] = [];
  for (const entry of entries) {
    const { name } = entry;
    const [key, location] = [path === ROOT_PATH ? name : `${path}/${name}`, join(place, name)];
    const isLink = entry.isSymbolicLink();
    if (isHidden(name) || location === data) continue;
    const kind = isLink ? archive.fence.allows(location) && statsOf(location) : entry;
    if (kind === false) archive.skippedLinks.add(key);
    if (!kind) continue;
    if (kind.isFile() || (kind.isDirectory() && isZarrName(name))) files.push([key, location]);
    else if (kind.isDirectory() && !names.has(`${name}.mrxs`) && (!isLink || followsLinks))
      folders.push(key);
  }
  yield await listingOf(path, files, archive.additions, withoutParts);
  for (const inner of folders) {
    const location = join(archive.root, inner);
    const within = await readdir(location, { withFileTypes: true }).catch(() => undefined);
    const real = within && (followsLinks ? realpathSync.native(location) : location);
    if (real && !trail.includes(real)) yield* walkFolder(archive, inner, within, [...trail, real]);
  }
}

/** A bucket's prefix, or one slide. */
async function* walkSlides({ root, additions }: Archive): AsyncGenerator<Listing> {
  const locations = (await isFolder(root)) ? await listSlides(root) : await findSlides([root]);
  const byFolder = groupBy(
    locations.map((location) => [relative(root, location).replaceAll(sep, "/"), location] as const),
    ([key]) => posix.dirname(key),
  );
  const paths = new Set([ROOT_PATH, ...byFolder.keys()]);
  // A set's loop also visits what is added to it.
  for (const path of paths) paths.add(posix.dirname(path));
  for (const path of paths) yield await listingOf(path, byFolder.get(path) ?? [], additions);
}

/** @param slides Those of the study, if the root is one. */
export async function* walk(
  archive: Archive,
  slides?: readonly SlideEntry[],
): AsyncGenerator<Listing> {
  const { root, additions } = archive;
  if (slides) {
    const locations = slides.map(({ id, location }) => [id, location] as const);
    yield await listingOf(ROOT_PATH, locations, additions);
  } else if (isUrl(root) || isZarrName(root) || statsOf(root)?.isFile()) yield* walkSlides(archive);
  else {
    const read = (): Promise<Dirent[]> => readdir(root, { withFileTypes: true });
    const entries = await explainFileErrors("read", root, read);
    yield* walkFolder(archive, ROOT_PATH, entries, [realpathSync.native(root)]);
  }
}
