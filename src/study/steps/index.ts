import { FILES, type StepName } from "../results.ts";
import type { Settings } from "../settings.ts";
import type { Step } from "../step.ts";
import { featuresStep } from "./features.ts";
import { foldsStep } from "./folds.ts";
import { classicalNucleiStep } from "./nuclei-classical.ts";
import { modelNucleiStep } from "./nuclei-model.ts";
import { patchesStep, screenedPatchesStep } from "./patches.ts";
import { pictureStep } from "./picture.ts";
import { qcStep } from "./qc.ts";
import { stainingStep } from "./staining.ts";
import { tissueStep } from "./tissue.ts";

/** In the order that they run: each after those that it needs. */
export function stepsOf(settings: Settings): Readonly<Record<StepName, Step>> {
  const checks = { staining: stainingStep, folds: foldsStep, qc: qcStep };
  const nuclei = settings.nucleiMethod === "classical" ? classicalNucleiStep : modelNucleiStep;
  const last = { picture: pictureStep, features: featuresStep };
  if (settings.dropFlagged.length === 0)
    return { tissue: tissueStep, patches: patchesStep, ...checks, nuclei, ...last };
  return {
    tissue: tissueStep,
    ...checks,
    patches: screenedPatchesStep,
    nuclei: { ...nuclei, needs: ["patches"], within: FILES.usable },
    ...last,
  };
}
