export {
  type BlurFinding,
  type BlurOptions,
  describeBlur,
  type EdgeBlurOptions,
  findBlur,
  findBlurByLaplacian,
  findBlurByRoberts,
} from "./blur.ts";
export { type Coverage, coverageOf, type Finding } from "./check.ts";
export type { BlurChoice, CheckChoices, ResidualChoice } from "./choices.ts";
export { type FoldFinding, type FoldOptions, findFolds } from "./folds.ts";
export {
  findResidual,
  findResidualByLimits,
  type ResidualLimitOptions,
  type ResidualLimits,
  type ResidualOptions,
} from "./residual.ts";
export {
  combineStains,
  type StainAmounts,
  type StainConversion,
  separateStains,
} from "./separation.ts";
export {
  compareStains,
  type DominantStainOptions,
  type DominantStains,
  dominantStains,
  judgeStaining,
  type StainingOptions,
  type StainingVerdict,
} from "./staining.ts";
export { otsuTissueMask } from "./tissue-mask.ts";
