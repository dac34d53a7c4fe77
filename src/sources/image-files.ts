// Pictures that are read whole, such as patches.

import { HistoloomError } from "../core/errors.ts";
import { boundsOf } from "../core/geometry.ts";
import type { Labels, RgbImage } from "../core/raster.ts";
import { exists } from "../storage/file.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { isUrl } from "../storage/locations.ts";
import { hasSlideExtension, withSlide } from "./open.ts";

const MAX_PIXELS = 4096 ** 2;

/** The inputs in their order, with each folder replaced by its images: by name, at any depth. */
export async function findImages(inputs: readonly string[]): Promise<string[]> {
  const groups: string[][] = [];
  for (const input of inputs) {
    if (!isUrl(input) && !(await exists(input))) {
      throw new HistoloomError("invalid-argument", `${input} does not exist. Check the path.`);
    }
    groups.push(
      (await isFolder(input))
        ? (await listFiles(input, async () => true)).filter(hasSlideExtension)
        : [input],
    );
  }
  if (groups.some(({ length }) => length > 0)) return groups.flat();
  const message = `No images were found in ${inputs.join(", ")}. Name PNG, JPEG or TIFF files, or a folder of them.`;
  throw new HistoloomError("invalid-argument", message);
}

export function readImage(location: string): Promise<RgbImage> {
  return withSlide(location, {}, (slide) => {
    if (slide.width * slide.height <= MAX_PIXELS)
      return slide.readRegion({ ...boundsOf(slide), rgb: true });
    const message = `${slide.name} has ${slide.width}×${slide.height} pixels, too many for a patch. Give whole slides to histoloom run.`;
    throw new HistoloomError("too-large", message);
  });
}

/** An image of whole numbers, such as a 16-bit PNG of instances. */
export function readLabels(location: string): Promise<Labels> {
  return withSlide(location, {}, async (slide) => {
    const { data, width, height, channels } = await slide.readRegion(boundsOf(slide));
    const labels = new Int32Array(width * height);
    for (let i = 0; i < labels.length; i++) {
      labels[i] = data[i * channels];
      if (
        channels >= 3 &&
        (data[i * channels + 1] !== labels[i] || data[i * channels + 2] !== labels[i])
      ) {
        throw new HistoloomError(
          "unsupported",
          `${slide.name} is in colour. Save labels as numbers, in a grey PNG or TIFF.`,
        );
      }
    }
    return { data: labels, width, height };
  });
}
