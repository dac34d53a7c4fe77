export { type ListedCentre, readCentreList } from "./centre-list.ts";
export type { PatchEncoding } from "./cutter.ts";
export { type ExtractorOptions, type PatchExtractor, withPatchExtractor } from "./extract.ts";
export type { PatchFilter } from "./filters.ts";
export { type GridPatch, type Patch, type PatchGrid, patchesOnGrid, readPatch } from "./grid.ts";
export { type PatchOptions, type PatchPlan, planPatches } from "./plan.ts";
export {
  listVicinityPatches,
  readVicinityConfig,
  readVicinityFractions,
  readVicinityMask,
  type VicinityConfig,
  type VicinityPatch,
} from "./vicinity-files.ts";
