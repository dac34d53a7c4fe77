// Which file stands for a slide that has several.

import { dirname } from "node:path";
import { groupBy } from "../core/groups.ts";
import { LIMITS } from "../core/limits.ts";
import { parseIni } from "../formats/ini.ts";
import { isTiff, readTiffDirectories } from "../formats/tiff/directories.ts";
import { findAll, findFirst, parseXml } from "../formats/xml.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { locateInside } from "../storage/confinement.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import {
  displayNameOf,
  fileNameOf,
  isPresent,
  isUrl,
  joinLocation,
  readBytes,
} from "../storage/locations.ts";
import { withBytes } from "../storage/streams.ts";
import { isDicomName, readInstances } from "./readers/dicom-series.ts";
import { ZARR_ROOTS } from "./readers/ome-zarr.ts";
import { readVmsIndex } from "./readers/vms.ts";

export function isZarrName(location: string): boolean {
  return /\.zarr[\\/]?$/i.test(displayNameOf(location));
}

/** For a folder: a Zarr's attributes, or the largest image of a DICOM slide. Undefined if it has neither. */
export async function mainFileOf(location: string): Promise<string | undefined> {
  const isListable = !isUrl(location) || location.endsWith("/");
  if (!isZarrName(location) && !(isListable && (await isFolder(location)))) return location;
  for (const root of ZARR_ROOTS.map((name) => joinLocation(location, name)))
    if (await isPresent(root)) return root;
  const instances = isZarrName(location)
    ? []
    : await readInstances((await listFiles(location, async () => false)).filter(isDicomName));
  return new Set(instances.map(({ series }) => series)).size === 1
    ? instances[0].location
    : undefined;
}

/** Of the formats whose pictures lie in other files. */
export function isIndexName(location: string): boolean {
  return /\.(vm[su]|mrxs)$/i.test(displayNameOf(location));
}

async function namesInMirax(location: string): Promise<string[]> {
  const folder = fileNameOf(location).replace(/\.mrxs$/i, "");
  const files = await listFiles(locateInside(location, folder), async () => false);
  const ini = files.find((file) => /^slidedat\.ini$/i.test(fileNameOf(file)));
  if (ini === undefined) return [];
  const named = [...parseIni(await readBytes(ini, LIMITS.headerValueBytes)).values()]
    .flatMap((section) => [...section])
    .filter(([key]) => /^(INDEXFILE|FILE_\d+)$/.test(key));
  return [fileNameOf(ini), ...named.map(([, name]) => name)].map((name) => `${folder}/${name}`);
}

async function namesIn(source: ByteSource): Promise<string[]> {
  if (!isTiff(await source.read(0, 8))) {
    const keys = isIndexName(source.name) ? (await readVmsIndex(source))?.keys : undefined;
    return [...(keys ?? [])].filter(([key]) => /File|Image$/.test(key)).map(([, name]) => name);
  }
  const description = await (await readTiffDirectories(source))[0].text("ImageDescription");
  const pixels = /<(\w+:)?OME[\s>]/.test(description)
    ? findFirst(parseXml(source.name, description), "Pixels")
    : undefined;
  return findAll(pixels, "UUID").flatMap(({ attributes }) => attributes.FileName ?? []);
}

/** The other files of a VMS, MIRAX or OME-TIFF slide, as far as they are there. */
export async function companionsOf(location: string): Promise<string[]> {
  const names = await (/\.mrxs$/i.test(location)
    ? namesInMirax(location)
    : withBytes(location, namesIn));
  const found: string[] = [];
  for (const name of new Set(names.filter((own) => own && own !== fileNameOf(location)))) {
    const file = locateInside(location, name);
    if (await isPresent(file)) found.push(file);
  }
  return found;
}

/** Leaves out the pictures of a VMS slide, and all but the largest file of each DICOM slide. */
export async function withoutCompanions(locations: readonly string[]): Promise<string[]> {
  const companions = new Set<string>();
  for (const location of locations.filter((own) => /\.vm[su]$/i.test(own)))
    for (const file of await companionsOf(location).catch(() => []))
      companions.add(`${dirname(location)}/${fileNameOf(file)}`);
  for (const [folder, files] of groupBy(locations.filter(isDicomName), dirname)) {
    for (const [, ...lesser] of groupBy(
      await readInstances(files),
      ({ series, location }) => series ?? location,
    ).values())
      for (const { location } of lesser) companions.add(`${folder}/${fileNameOf(location)}`);
  }
  return locations.filter(
    (location) => !companions.has(`${dirname(location)}/${fileNameOf(location)}`),
  );
}
