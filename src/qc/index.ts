export { type BlurFinding, type BlurOptions, findBlur } from "./blur.ts";
export { type Coverage, coverageOf, type Finding } from "./check.ts";
export { type FoldFinding, type FoldOptions, findFolds } from "./folds.ts";
export { findResidual, type ResidualOptions } from "./residual.ts";
