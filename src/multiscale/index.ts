export {
  generateTables as generatePatchTables,
  type TableOptions as PatchTableOptions,
} from "./generate.ts";
export type { PatchMapOptions } from "./map.ts";
export { type PatchPrediction, type PatchPredictOptions, predictPatches } from "./predict.ts";
export { type PatchModel, type PatchModelOptions, withPatchModel } from "./predictor.ts";
export { type PatchReport, type PatchTestOptions, testPatchModel } from "./score.ts";
export { type PatchTraining, type PatchTrainOptions, trainPatchModel } from "./train.ts";
