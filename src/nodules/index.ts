export {
  generateNodules,
  type NoduleOptions,
  type NoduleRecord,
  runNoduleChallenge,
} from "./generate.ts";
export { indexNodules, type NoduleLibrary, openNoduleLibrary } from "./library.ts";
export type { NodulePatch } from "./patch.ts";
export { placeNodule } from "./place.ts";
export { drawNodule } from "./procedural.ts";
export type { GeneratedImage, Placement } from "./radiograph.ts";
