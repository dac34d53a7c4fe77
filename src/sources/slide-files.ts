// Which file stands for a slide that has several.

import { dirname } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import {
  displayNameOf,
  fileNameOf,
  isPresent,
  isUrl,
  joinLocation,
  openBytes,
  resolveBeside,
} from "../storage/locations.ts";
import { isDicomName, readInstances } from "./readers/dicom-series.ts";
import { ZARR_ROOTS } from "./readers/ome-zarr.ts";
import { readVmsIndex } from "./readers/vms.ts";

export function isZarrName(location: string): boolean {
  return /\.zarr[\\/]?$/i.test(displayNameOf(location));
}

/** For a folder: a Zarr's attributes, or the largest image of a DICOM series. */
export async function mainFileOf(location: string): Promise<string> {
  const isListable = !isUrl(location) || location.endsWith("/");
  if (!isZarrName(location) && !(isListable && (await isFolder(location)))) return location;
  for (const root of ZARR_ROOTS.map((name) => joinLocation(location, name)))
    if (await isPresent(root)) return root;
  const instances = isZarrName(location)
    ? []
    : await readInstances((await listFiles(location, async () => false)).filter(isDicomName));
  if (new Set(instances.map(({ series }) => series)).size === 1) return instances[0].location;
  throw new HistoloomError(
    "unsupported",
    `${displayNameOf(location)} is a folder, but not of one OME-Zarr image or DICOM slide. Name a file in it.`,
  );
}

async function filesNamedBy(location: string): Promise<string[]> {
  const source = await openBytes(location);
  const index = await readVmsIndex(source).finally(() => source.close());
  return [...(index?.keys ?? [])]
    .filter(([key]) => /File|Image$/.test(key))
    .map(([, name]) => resolveBeside(location, name));
}

/** Leaves out the pictures of a VMS slide, and all but the largest file of each DICOM slide. */
export async function withoutCompanions(locations: readonly string[]): Promise<string[]> {
  const companions = new Set<string>();
  for (const location of locations.filter((own) => /\.vm[su]$/i.test(own)))
    for (const file of await filesNamedBy(location))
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
