import { findBlurBy, findResidualBy } from "../../qc/choices.ts";
import { FILES } from "../results.ts";
import type { Settings } from "../settings.ts";
import type { TileStep } from "../step.ts";
import { CELL_TILING } from "../tiles.ts";
import { findingInCore, SlideFinding, type TileFinding } from "./findings.ts";

type Setup = Pick<Settings, "staining" | "checks">;

export const qcStep: TileStep<"qc", Setup, Record<"blur" | "residual", TileFinding>> = {
  name: "qc",
  version: 1,
  needs: ["tissue"],
  writes: [FILES.blur, FILES.residual],
  dependsOn: ({ staining, checks }) => ({ staining, ...checks }),
  effort: () => 0.4,
  tiling: CELL_TILING,

  prepare: async ({ settings: { staining, checks } }) => ({ staining, checks }),

  analyse(tile, { staining, checks }) {
    const { image, mpp } = tile;
    const blur = findBlurBy(checks.blur, image, mpp);
    const residual = findResidualBy(checks.residual, image, staining);
    return { blur: findingInCore(blur, tile), residual: findingInCore(residual, tile) };
  },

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
