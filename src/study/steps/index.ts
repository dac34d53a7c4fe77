import type { StepName } from "../results.ts";
import type { Settings } from "../settings.ts";
import type { Step } from "../step.ts";
import { featuresStep } from "./features.ts";
import { foldsStep } from "./folds.ts";
import { classicalNucleiStep } from "./nuclei-classical.ts";
import { modelNucleiStep } from "./nuclei-model.ts";
import { patchesStep } from "./patches.ts";
import { pictureStep } from "./picture.ts";
import { qcStep } from "./qc.ts";
import { tissueStep } from "./tissue.ts";

/** In the order that they run: each after those that it needs. */
export function stepsOf({ nucleiMethod }: Settings): Readonly<Record<StepName, Step>> {
  return {
    tissue: tissueStep,
    patches: patchesStep,
    folds: foldsStep,
    qc: qcStep,
    nuclei: nucleiMethod === "classical" ? classicalNucleiStep : modelNucleiStep,
    picture: pictureStep,
    features: featuresStep,
  };
}
