import { isPresent, joinLocation } from "../storage/locations.ts";
import { writeCohortFiles } from "./cohort-files.ts";
import { indexStudy } from "./indexing.ts";
import { storeAt } from "./store.ts";
import { MANIFEST, noStudyAt, REPORT, requireStudy } from "./study.ts";
import type { SlideRow } from "./table.ts";

export interface MergedStudy {
  readonly study: string;
  readonly report: string;
  /** All of the study's. One that is not finished counts as failed. */
  readonly slides: readonly SlideRow[];
}

/** Writes a study's table, report and index from its slides' results as they stand. */
export async function mergeStudy(
  location: string,
  { signal }: { readonly signal?: AbortSignal } = {},
): Promise<MergedStudy> {
  const store = storeAt(location, signal);
  // A lock would make the folder, if the name is wrong.
  if (!(await isPresent(joinLocation(store.location, MANIFEST)))) throw noStudyAt(location);
  const slides = await store.changeSummary(async (path) => {
    const study = await requireStudy(path, location);
    const rows = await writeCohortFiles(study);
    const { features, skip } = study.manifest.settings;
    if (features && !skip.includes("index")) await indexStudy(study, signal);
    return rows;
  });
  return { study: store.location, report: joinLocation(store.location, REPORT), slides };
}
