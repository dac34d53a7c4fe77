import type { Staining } from "../../imaging/stains.ts";
import { findBlur } from "../../qc/blur.ts";
import { findResidual } from "../../qc/residual.ts";
import { FILES } from "../results.ts";
import type { TileStep } from "../step.ts";
import { CELL_TILING } from "../tiles.ts";
import { findingInCore, SlideFinding, type TileFinding } from "./findings.ts";

export const qcStep: TileStep<"qc", Staining, Record<"blur" | "residual", TileFinding>> = {
  name: "qc",
  version: 1,
  needs: ["tissue"],
  writes: [FILES.blur, FILES.residual],
  dependsOn: ({ staining }) => ({ staining }),
  effort: () => 0.4,
  tiling: CELL_TILING,

  prepare: async ({ settings }) => settings.staining,

  analyse: (tile, staining) => ({
    blur: findingInCore(findBlur(tile.image, { mpp: tile.mpp }), tile),
    residual: findingInCore(findResidual(tile.image, { staining }), tile),
  }),

  async collect({ folder, scale, tissue }) {
    const blur = new SlideFinding(tissue);
    const residual = new SlideFinding(tissue);
    return {
      add(part) {
        blur.add(part.blur);
        residual.add(part.residual);
      },
      async finish() {
        await folder.writeMask(FILES.blur, blur.mask);
        await folder.writeMask(FILES.residual, residual.mask);
        return { mpp: scale.mpp, blur: blur.coverage, residual: residual.coverage };
      },
    };
  },
};
