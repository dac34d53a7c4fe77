import { boundsOf } from "../../core/geometry.ts";
import type { Mask, RgbImage } from "../../core/raster.ts";
import { decodeImage, encodeImage } from "../../formats/images.ts";
import { tint } from "../../imaging/colour.ts";
import { difference } from "../../imaging/masks.ts";
import { disc, erode } from "../../imaging/morphology.ts";
import { maskOverWindow } from "../../imaging/stretched-mask.ts";
import { ARTEFACTS, FILES, LAYERS } from "../results.ts";
import type { SlideStep } from "../step.ts";
import { PICTURE_ENCODING } from "./tissue.ts";

/** The thumbnail, faded, with the tissue's outline and every artefact drawn on it. */
export const pictureStep: SlideStep<"picture"> = {
  name: "picture",
  version: 1,
  needs: ["tissue", "qc", "folds"],
  writes: [FILES.qcPicture],
  dependsOn: () => ({}),

  async run({ folder }) {
    const picture = (await decodeImage(await folder.read(FILES.thumbnail))) as RgbImage;
    const readFitted = async (name: string): Promise<Mask> =>
      maskOverWindow(await folder.readMask(name), picture, boundsOf(picture));

    const tissue = await readFitted(FILES.tissue);
    tint(picture, tissue, [255, 255, 255], 0.5);
    for (const artefact of ARTEFACTS) {
      tint(picture, await readFitted(FILES[artefact]), LAYERS[artefact].colour, 0.75);
    }
    tint(picture, difference(tissue, erode(tissue, disc(1.5))), LAYERS.tissue.colour, 1);
    await folder.write(FILES.qcPicture, await encodeImage(picture, "jpeg", PICTURE_ENCODING));
    return {};
  },
};
