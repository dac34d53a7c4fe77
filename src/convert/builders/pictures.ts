import { LIMITS } from "../../core/limits.ts";
import { createRaster, type Raster, sampleTypeOf } from "../../core/raster.ts";
import {
  blameVolume,
  plainGeometry,
  streamOfVolume,
  type VolumeStream,
} from "../../formats/volume.ts";
import { decodeEmbedded } from "../../sources/readers/common.ts";
import { companionsOf, isIndexName } from "../../sources/slide-files.ts";
import { displayNameOf, fileNameOf, readBytes } from "../../storage/locations.ts";
import { type Builder, defineBuilder } from "../builder.ts";

export function isPicture(head: Uint8Array): boolean {
  return /^(89504e47|ffd8ff)/.test(Buffer.from(head.subarray(0, 4)).toString("hex"));
}

function greyAndAlphaAsRgba(image: Raster): Raster {
  const rgba = createRaster(image, 4, sampleTypeOf(image.data));
  for (let i = 0; i < rgba.data.length; i++)
    rgba.data[i] = image.data[2 * (i >> 2) + (i % 4 === 3 ? 1 : 0)];
  return rgba;
}

async function readPicture(file: string): Promise<VolumeStream> {
  const image = await decodeEmbedded(await readBytes(file, LIMITS.tileBytes)).catch((cause) =>
    Promise.reject(blameVolume(displayNameOf(file), cause)),
  );
  const { data, width, height, channels } =
    image.channels === 2 ? greyAndAlphaAsRgba(image) : image;
  return streamOfVolume({ ...plainGeometry([width, height], channels), data });
}

export const pictureBuilder: Builder = defineBuilder(
  "Fallback",
  "a PNG or JPEG picture",
  async function* ({ files, select, attempt }) {
    // The parts of a slide that was refused are no pictures in their own right.
    const indexes = files.filter(isIndexName);
    const parts = new Set(
      [
        indexes,
        ...(await Promise.all(indexes.map((file) => companionsOf(file).catch(() => [])))),
      ].flat(),
    );
    for (const file of await select(
      (own, head) => !parts.has(own) && (isPicture(head) || /\.(png|jpe?g)$/i.test(own)),
    )) {
      const volume = await attempt([file], () => readPicture(file));
      if (volume)
        yield { name: fileNameOf(file), consumedFiles: [file], volume, hasSpacing: false };
    }
  },
);
