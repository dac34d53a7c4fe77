export { releaseStainModels } from "./learned/model.ts";
export type { StainFit, StainMethod, StainOptions, StainProfile, StainTarget } from "./methods.ts";
export { fitStain, normaliseImage } from "./normalise.ts";
export { fitSlideStain, normalisedView } from "./slides.ts";
export { saveStainTarget, stainTarget } from "./target.ts";
