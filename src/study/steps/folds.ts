import { intersection } from "../../imaging/masks.ts";
import type { Staining } from "../../imaging/stains.ts";
import { darkerThanGlass, FOLD_MPP, findFolds } from "../../qc/folds.ts";
import { FILES } from "../results.ts";
import type { TileStep } from "../step.ts";
import { findingInCore, SlideFinding, type TileFinding } from "./findings.ts";

export const foldsStep: TileStep<"folds", Staining, TileFinding> = {
  name: "folds",
  version: 1,
  needs: ["tissue"],
  writes: [FILES.folds],
  dependsOn: ({ staining }) => ({ staining }),
  // Thresholds come from the whole window, over 2 mm across, which no fold fills.
  tiling: { mpp: FOLD_MPP, coreSide: 1024, margin: 128 },

  prepare: async ({ settings }) => settings.staining,

  analyse(tile, staining) {
    const mask = intersection(tile.tissue, darkerThanGlass(tile.image));
    return findingInCore(findFolds(tile.image, { mpp: tile.mpp, staining, mask }), tile);
  },

  async collect({ folder, scale, tissue }) {
    const folds = new SlideFinding(tissue);
    return {
      add: (part) => folds.add(part),
      async finish() {
        await folder.writeMask(FILES.folds, folds.mask);
        return { mpp: scale.mpp, folds: folds.coverage };
      },
    };
  },
};
