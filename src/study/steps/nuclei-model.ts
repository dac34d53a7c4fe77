import { openHeads } from "../../cells/heads.ts";
import type { Rect } from "../../core/geometry.ts";
import { roundTo } from "../../core/numbers.ts";
import type { Mask } from "../../core/raster.ts";
import type { Tensor } from "../../core/tensor.ts";
import { measureShapes, type Shape } from "../../imaging/shape.ts";
import { maskOverWindow } from "../../imaging/stretched-mask.ts";
import { openSegmenter } from "../../nuclei/segmenter.ts";
import { coresOf, segmentTile } from "../../nuclei/slide.ts";
import type { StainFit } from "../../stain/methods.ts";
import { typeNuclei } from "../cell-types.ts";
import type { NucleiPart } from "../nuclei-store.ts";
import type { NucleiSettings } from "../settings.ts";
import { asModelsSee, stainFitOf } from "../stain.ts";
import type { PiecewiseStep } from "../step.ts";
import { shareBetweenThreads } from "../tiles.ts";
import { collectNuclei, NUCLEI_STEP, outlineNuclei, showsNuclei } from "./nuclei-parts.ts";

/** A few of the features of `nuclei measure`, for the viewer and QuPath. */
function measurementsOf(shape: Shape, mpp: number): Record<string, number> {
  return {
    major_axis_um: roundTo(shape.majorAxisLength * mpp, 2),
    minor_axis_um: roundTo(shape.minorAxisLength * mpp, 2),
    perimeter_um: roundTo(shape.perimeter * mpp, 2),
    eccentricity: roundTo(shape.eccentricity, 3),
    solidity: roundTo(shape.solidity, 3),
  };
}

export const modelNucleiStep: PiecewiseStep<
  "nuclei",
  { core: Rect; tissue: Mask; fit?: StainFit },
  NucleiPart | undefined
> = {
  ...NUCLEI_STEP,
  dependsOn: ({ nuclei, stain }) =>
    nuclei && {
      method: "model",
      model: nuclei.id,
      heads: nuclei.heads?.id,
      ...(stain && { stain }),
    },
  effort: () => 8,

  async begin(context, within) {
    const { slide, settings } = context;
    const { mpp, heads } = settings.nuclei as NucleiSettings;
    const tissue = shareBetweenThreads(within);
    const cores = showsNuclei(slide.requireMpp()) ? coresOf(slide, mpp, tissue) : [];
    const fit = await stainFitOf(context);
    const collector = await collectNuclei(context, { mpp, classes: heads?.classes });
    return {
      ...collector,
      pieces: cores.map((core) => ({ core, tissue, fit })),
      finish: async () => ({
        ...(await collector.finish()),
        ...(fit?.notice && { stainNotice: fit.notice }),
      }),
    };
  },

  async work({ slide, settings, models }, { core, tissue, fit }) {
    const seen = await asModelsSee(slide, fit);
    const { id, options, heads } = settings.nuclei as NucleiSettings;
    const tile = await models.use(
      id,
      () => openSegmenter(options),
      (segmenter) => segmentTile(seen, segmenter, core, heads !== undefined),
    );
    const types =
      heads &&
      (await models.use(
        heads.id,
        () => openHeads(heads.sources, { device: "cpu" }),
        (open) => typeNuclei(open, tile.embeddings as Tensor),
      ));
    const shapes = measureShapes(tile.labels, tile.owned);
    const shapeOf = new Map(tile.owned.map((region, i) => [region, shapes[i]]));
    return outlineNuclei({
      ...tile,
      describe: (region) => {
        const { classification, measurements } = types?.[region.label - 1] ?? {};
        return {
          classification,
          measurements: {
            ...measurements,
            ...measurementsOf(shapeOf.get(region) as Shape, tile.mpp),
          },
        };
      },
      tissue: maskOverWindow(tissue, tile.extent, tile.window),
    });
  },
};
