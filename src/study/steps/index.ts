import type { StepName } from "../results.ts";
import type { Step } from "../step.ts";
import { featuresStep } from "./features.ts";
import { foldsStep } from "./folds.ts";
import { nucleiStep } from "./nuclei.ts";
import { patchesStep } from "./patches.ts";
import { pictureStep } from "./picture.ts";
import { qcStep } from "./qc.ts";
import { tissueStep } from "./tissue.ts";

/** In the order that they run: each after those that it needs. */
export const STEPS: Readonly<Record<StepName, Step>> = {
  tissue: tissueStep,
  patches: patchesStep,
  folds: foldsStep,
  qc: qcStep,
  nuclei: nucleiStep,
  picture: pictureStep,
  features: featuresStep,
};
