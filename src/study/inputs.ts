// From what the user named to slides with ids.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { hasSlideExtension, slideNameOf } from "../sources/open.ts";
import { isZarrName, withoutCompanions } from "../sources/slide-files.ts";
import { exists } from "../storage/file.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { absoluteLocation, displayNameOf, fileNameOf, isUrl } from "../storage/locations.ts";
import { candidateNames } from "../storage/names.ts";
import { FILES, type SlideEntry } from "./results.ts";
import { MANIFEST } from "./study.ts";

/** Results hold pictures, which must not be taken for slides. */
async function holdsNoResults(folder: string): Promise<boolean> {
  return !(await exists(join(folder, MANIFEST))) && !(await exists(join(folder, FILES.record)));
}

export async function listSlides(folder: string): Promise<string[]> {
  if (isZarrName(folder)) return [folder.replace(/[\\/]$/, "")];
  const zarrs: string[] = [];
  const files = await listFiles(folder, async (inner) => {
    if (!isZarrName(inner)) return holdsNoResults(inner);
    zarrs.push(inner.replace(/\/$/, ""));
    return false;
  });
  return withoutCompanions([...files.filter(hasSlideExtension), ...zarrs]);
}

/** Absolute locations, each once. Folders are searched at any depth. */
export async function findSlides(inputs: readonly string[]): Promise<string[]> {
  const locations = new Set<string>();
  for (const input of inputs) {
    if (!isUrl(input) && !hasSlideExtension(input) && !(await exists(input))) {
      throw new HistoloomError("invalid-argument", `${input} does not exist. Check the path.`);
    }
    for (const location of (await isFolder(input)) ? await listSlides(input) : [input]) {
      locations.add(absoluteLocation(location));
    }
  }
  if (locations.size === 0) {
    const isStudy = inputs.length === 1 && (await exists(join(inputs[0], MANIFEST)));
    const message = isStudy
      ? `${inputs[0]} is a study. Name the folder of its slides.`
      : `No slides were found in ${inputs.join(", ")}. Name slide or image files, or a folder of them.`;
    throw new HistoloomError("invalid-argument", message);
  }
  return [...locations];
}

export async function isMissing({ location }: SlideEntry): Promise<boolean> {
  return !isUrl(location) && !(await exists(location));
}

/**
 * Gives each location an id. A slide that the study knows keeps its id, and one that was moved
 * gets its old id back. Ids differ by more than case, as folder names must on some systems.
 */
export async function assignIds(
  locations: readonly string[],
  known: readonly SlideEntry[],
): Promise<SlideEntry[]> {
  const byLocation = new Map(known.map((entry) => [entry.location, entry]));
  const owners = new Map(known.map((entry) => [entry.id.toLowerCase(), entry]));
  const named = new Set(locations);

  async function claimId(location: string): Promise<SlideEntry> {
    const candidates = candidateNames(location, slideNameOf(location));
    for (;;) {
      const id = candidates.next().value;
      const owner = owners.get(id.toLowerCase());
      const hasMoved =
        owner?.id === id &&
        !named.has(owner.location) &&
        fileNameOf(owner.location) === fileNameOf(location) &&
        // A signed address changes its query, and is still the same slide.
        (displayNameOf(owner.location) === displayNameOf(location) || (await isMissing(owner)));
      if (owner && !hasMoved) continue;
      owners.set(id.toLowerCase(), { id, location });
      return { id, location };
    }
  }

  const entries: SlideEntry[] = [];
  for (const location of locations)
    entries.push(byLocation.get(location) ?? (await claimId(location)));
  return entries;
}
