import type { Rect } from "../../core/geometry.ts";
import type { RgbImage } from "../../core/raster.ts";
import { type Encoder, openEncoder } from "../../encoders/encoder.ts";
import { DEFAULT_ENCODER } from "../../encoders/options.ts";
import { beginFeatureFiles } from "../../formats/feature-writer.ts";
import { encodeHdf5 } from "../../formats/hdf5.ts";
import { tridentCoords, tridentFolderOf } from "../../patches/trident.ts";
import type { StainFit } from "../../stain/methods.ts";
import { FILES } from "../results.ts";
import { type FeatureSettings, patchOptionsOf } from "../settings.ts";
import { asModelsSee, stainFitOf } from "../stain.ts";
import type { PiecewiseStep } from "../step.ts";
import { planStudyPatches } from "./patches.ts";

const PATCHES_PER_PIECE = 32;

export const featuresStep: PiecewiseStep<
  "features",
  { patches: readonly Rect[]; fit?: StainFit },
  Float32Array
> = {
  name: "features",
  version: 1,
  needs: ["patches"],
  writes: [FILES.features, FILES.featureTensor, FILES.tridentPatches],
  dependsOn: ({ features, stain }) =>
    features && { encoder: features.identity.id, ...(stain && { stain }) },
  effort: ({ features }) => (features?.identity.name === DEFAULT_ENCODER ? 0.5 : 10),

  async begin(context) {
    const { slide, slideId, folder, settings } = context;
    const { identity } = settings.features as FeatureSettings;
    const options = patchOptionsOf(settings);
    const plan = await planStudyPatches(context);
    const fit = await stainFitOf(context);
    const patches = plan.corners.map(([x, y]) => ({
      x,
      y,
      width: plan.footprint,
      height: plan.footprint,
    }));
    const coords = tridentCoords(plan, options, slide, slideId);
    const tridentFolder = tridentFolderOf(options);
    await folder.write(FILES.tridentPatches, await encodeHdf5({ coords }));

    const savetodir = `${tridentFolder}/features_${identity.name}`;
    const attributes = {
      name: slideId,
      savetodir,
      encoder: identity.name,
      encoder_id: identity.id,
    };
    const files = await beginFeatureFiles(
      folder.pathOf(FILES.features),
      folder.pathOf(FILES.featureTensor),
      {
        coords: { ...coords, data: Int32Array.from(plan.corners.flat()) },
        dimensions: identity.dimensions,
        attributes,
      },
    );
    return {
      pieces: Array.from({ length: Math.ceil(patches.length / PATCHES_PER_PIECE) }, (_, i) => ({
        patches: patches.slice(i * PATCHES_PER_PIECE, (i + 1) * PATCHES_PER_PIECE),
        fit,
      })),
      add: files.append,
      async finish() {
        await files.commit();
        return {
          encoder: identity,
          tridentFolder,
          ...(fit?.notice && { stainNotice: fit.notice }),
        };
      },
      release: files.discard,
    };
  },

  async work({ slide, settings, models }, { patches, fit }) {
    const seen = await asModelsSee(slide, fit);
    const { identity, options } = settings.features as FeatureSettings;
    const size = { width: settings.patchSize, height: settings.patchSize };
    const images: RgbImage[] = [];
    for (const patch of patches) images.push(await seen.readResized(patch, size, { rgb: true }));
    const open = async (): Promise<Encoder & { id: string }> => {
      const encoder = await openEncoder(options);
      return { ...encoder, id: encoder.identity.id };
    };
    return (await models.use(identity.id, open, ({ encode }) => encode(images))).data;
  },
};
