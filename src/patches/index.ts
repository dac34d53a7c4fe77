export { type ListedCentre, readCentreList } from "./centre-list.ts";
export { type ClamFeatureOptions, type PatchEncoder, writeClamFeatures } from "./clam-features.ts";
export { type ClamOptions, writeClamPatches } from "./clam-layout.ts";
export { type ClamParameters, formatClamPreset, readClamPreset } from "./clam-parameters.ts";
export { type PatchCoordinates, readPatchCoordinates } from "./coordinates.ts";
export type { PatchEncoding } from "./cutter.ts";
export { type DeepPathOptions, writeDeepPathTiles } from "./deeppath.ts";
export { type ExtractorOptions, type PatchExtractor, withPatchExtractor } from "./extract.ts";
export { type PatchFileOptions, writePatchFiles } from "./files.ts";
export type { PatchFilter } from "./filters.ts";
export { type GridPatch, type Patch, type PatchGrid, patchesOnGrid, readPatch } from "./grid.ts";
export { type ListedPatchOptions, writeListedPatches } from "./listed.ts";
export { type MultiScaleOptions, writeMultiScalePatches } from "./multi-scale.ts";
export { type PatchOptions, type PatchPlan, planPatches } from "./plan.ts";
export type { PatchRun, PatchRunOptions, SlidePatches } from "./run.ts";
export { type VicinityOptions, writeVicinityPatches } from "./vicinity.ts";
export {
  listVicinityPatches,
  readVicinityConfig,
  readVicinityFractions,
  readVicinityMask,
  type VicinityConfig,
  type VicinityPatch,
} from "./vicinity-files.ts";
