import { type Point, type Rect, scaleRect } from "../../core/geometry.ts";
import { createMask, type Mask, paste } from "../../core/raster.ts";
import { countSet, union } from "../../imaging/masks.ts";
import { coveredShare } from "../../imaging/stretched-mask.ts";
import { encodeClamPatches } from "../../patches/clam.ts";
import { type PatchPlan, planPatches } from "../../patches/plan.ts";
import { FILES } from "../results.ts";
import { patchOptionsOf } from "../settings.ts";
import type { SlideStep, StepContext } from "../step.ts";

interface StudyPlan extends PatchPlan {
  readonly tissue: Mask;
  /** Left out of `corners`. */
  readonly flagged: readonly Rect[];
}

export async function planStudyPatches({
  slide,
  folder,
  settings,
}: StepContext): Promise<StudyPlan> {
  const tissue = await folder.readMask(FILES.tissue);
  const plan = planPatches(slide, tissue, patchOptionsOf(settings));
  const { dropFlagged, maxFlagged } = settings;
  if (dropFlagged.length === 0) return { ...plan, tissue, flagged: [] };

  const masks = await Promise.all(dropFlagged.map((artefact) => folder.readMask(FILES[artefact])));
  const artefacts = masks.reduce(union);
  // Ink lies beside the tissue mask, and the others within it.
  const content = union(tissue, artefacts);
  const [corners, flagged]: [Point[], Rect[]] = [[], []];
  for (const [x, y] of plan.corners) {
    const patch = { x, y, width: plan.footprint, height: plan.footprint };
    const share = coveredShare(artefacts, slide, patch) / coveredShare(content, slide, patch);
    if (share > maxFlagged) flagged.push(patch);
    else corners.push([x, y]);
  }
  return { ...plan, corners, tissue, flagged };
}

export const patchesStep: SlideStep<"patches"> = {
  name: "patches",
  version: 1,
  needs: ["tissue"],
  writes: [FILES.patches],
  dependsOn: patchOptionsOf,

  async run(context) {
    const { slide, slideId, folder, settings } = context;
    const plan = await planStudyPatches(context);
    await folder.write(FILES.patches, await encodeClamPatches(plan, slideId));
    const { corners, mpp, footprint, tissue, flagged } = plan;
    const summary = { count: corners.length, mpp, footprint };
    if (settings.dropFlagged.length === 0) {
      await folder.remove([FILES.usable]);
      return summary;
    }
    const usable = { ...tissue, data: tissue.data.slice() };
    for (const patch of flagged) {
      const cells = scaleRect(patch, tissue.width / slide.width, tissue.height / slide.height);
      paste(usable, createMask(cells), cells.x, cells.y);
    }
    await folder.writeMask(FILES.usable, usable);
    return {
      ...summary,
      flagged: flagged.length,
      usableShare: countSet(usable) / (countSet(tissue) || 1),
    };
  },
};

/** With `dropFlagged`, the patches wait for the checks. */
export const screenedPatchesStep: SlideStep<"patches"> = {
  ...patchesStep,
  needs: ["tissue", "folds", "qc"],
  writes: [FILES.patches, FILES.usable],
  dependsOn: (settings) => ({
    ...patchOptionsOf(settings),
    dropFlagged: settings.dropFlagged,
    maxFlagged: settings.maxFlagged,
  }),
};
