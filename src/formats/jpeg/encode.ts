// Baseline JPEG tiles, through libjpeg-turbo where its addon is installed and otherwise sharp.

import { range } from "../../core/groups.ts";
import { lazy } from "../../core/lazy.ts";
import type { Raster } from "../../core/raster.ts";
import { encodeImage } from "../images.ts";
import { readJpegHeader } from "./header.ts";
import { completeJpeg } from "./stream.ts";

/** How three channels are stored: as they are, or as YCbCr with this subsampling. */
export type JpegColours = "rgb" | "4:4:4" | "4:2:2" | "4:2:0";

const SAMPLINGS: Readonly<Record<string, JpegColours>> = {
  "11 11 11": "4:4:4",
  "21 11 11": "4:2:2",
  "22 11 11": "4:2:0",
};

/** @internal Its types would make every user of the library install those of Node. */
export const loadTurbo = lazy(() =>
  import("@julusian/jpeg-turbo").then(
    (module) => module.default,
    () => undefined,
  ),
);

/** Undefined for a kind that `encodeJpeg` cannot match. Grey counts as 4:4:4. */
export async function coloursOfJpeg(bytes: Uint8Array): Promise<JpegColours | undefined> {
  const { header, isYCbCr } = completeJpeg(bytes, undefined, false);
  const sampling = header.components.map(({ across, down }) => `${across}${down}`).join(" ");
  if (sampling === "11") return "4:4:4";
  const colours = SAMPLINGS[sampling];
  if (!isYCbCr) return colours === "4:4:4" ? "rgb" : undefined;
  return colours === "4:2:2" && !(await loadTurbo()) ? undefined : colours;
}

/** Neither encoder leaves RGB unconverted, so each channel is coded as grey and becomes one scan. */
async function encodeAsRgb(image: Raster<Uint8Array>, quality: number): Promise<Uint8Array> {
  const greys = await Promise.all(
    range(3).map((channel) => {
      const data = image.data.filter((_, i) => i % 3 === channel);
      return encodeJpeg({ ...image, data, channels: 1 }, quality, "4:4:4");
    }),
  );
  const [first] = greys;
  const { frameOffset, scanOffset, hasJfifMarker } = readJpegHeader(first);
  const ids = [...Buffer.from("RGB")];
  return Buffer.concat([
    first.subarray(0, 2),
    // A JFIF marker would declare YCbCr.
    first.subarray(hasJfifMarker ? 4 + first[5] : 2, frameOffset - 2),
    Uint8Array.of(0, 17, ...first.subarray(frameOffset, frameOffset + 5), 3),
    Uint8Array.from(ids.flatMap((id) => [id, 0x11, 0])),
    first.subarray(frameOffset + 9, scanOffset - 10),
    ...greys.flatMap((grey, i) => [
      Uint8Array.of(0xff, 0xda, 0, 8, 1, ids[i], 0, 0, 63, 0),
      grey.subarray(scanOffset, -2),
    ]),
    first.subarray(-2),
  ]);
}

/** Encodes one or three channels, off the main thread. */
export async function encodeJpeg(
  image: Raster<Uint8Array>,
  quality: number,
  colours: JpegColours,
): Promise<Uint8Array> {
  if (colours === "rgb") return encodeAsRgb(image, quality);
  const turbo = await loadTurbo();
  if (!turbo) return encodeImage(image, "jpeg", { quality, subsample: colours === "4:2:0" });
  const { data, width, height, channels } = image;
  const samplings = { "4:4:4": turbo.SAMP_444, "4:2:2": turbo.SAMP_422, "4:2:0": turbo.SAMP_420 };
  return turbo.compress(Buffer.from(data.buffer, data.byteOffset, data.length), {
    width,
    height,
    quality,
    format: channels === 1 ? turbo.FORMAT_GRAY : turbo.FORMAT_RGB,
    subsampling: channels === 1 ? turbo.SAMP_GRAY : samplings[colours],
  });
}
