import { encodeClamPatches } from "../../patches/clam.ts";
import { planPatches } from "../../patches/plan.ts";
import { FILES } from "../results.ts";
import { patchOptionsOf } from "../settings.ts";
import type { SlideStep } from "../step.ts";

export const patchesStep: SlideStep<"patches"> = {
  name: "patches",
  version: 1,
  needs: ["tissue"],
  writes: [FILES.patches],
  dependsOn: patchOptionsOf,

  async run({ slide, slideId, folder, settings }) {
    const plan = planPatches(slide, await folder.readMask(FILES.tissue), patchOptionsOf(settings));
    await folder.write(FILES.patches, await encodeClamPatches(plan, slideId));
    return { count: plan.corners.length, mpp: plan.mpp, footprint: plan.footprint };
  },
};
