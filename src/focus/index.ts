export {
  type FocusBatch,
  type FocusBatchOptions,
  findFocusImages,
  type MappedFile,
  mapFocus,
} from "./batch.ts";
export { type FocusDensity, focusDensity } from "./density.ts";
export { fusedResponse, ringDifferences } from "./fusion.ts";
export { type FocusMap, focusMap, type ImageFocus } from "./map.ts";
export type {
  DensityOptions,
  FocusOptions,
  FusionOptions,
  Radii,
  ResponseOptions,
} from "./options.ts";
export { focusOverlay } from "./pictures.ts";
export { type FocusImage, ringDifference } from "./response.ts";
export { type FocusSaveOptions, saveFocusMaps } from "./save.ts";
