export type { TissueClass } from "./classes.ts";
export {
  type ContextExperiment,
  type ContextTrainOptions,
  trainContextModels,
} from "./context/experiment.ts";
export { evaluateTissueModel, type TissueEvaluation } from "./evaluate.ts";
export { fitTissueModel, type TissueFit, type TissueFitOptions } from "./fit/fit.ts";
export { applyHookNet, type HookNetApplyOptions, type HookNetResult } from "./hooknet/apply.ts";
export { trainHookNet } from "./hooknet/train.ts";
export type { TissuePredictions, TissuePredictOptions } from "./predict.ts";
export type { SettingsSource } from "./settings.ts";
