// PNG and JPEG cannot be read in parts, so they are decoded whole on the first read.

import { HistoloomError, messageOf } from "../../core/errors.ts";
import { lazy } from "../../core/lazy.ts";
import { LIMITS } from "../../core/limits.ts";
import { crop } from "../../core/raster.ts";
import { damaged } from "../../formats/damage.ts";
import { decodeImage, readImageHeader } from "../../formats/images.ts";
import type { SourceReader } from "../tile-source.ts";

const TILE_SIDE = 256;
const SIGNATURES = { png: "\x89PNG", jpeg: "\xff\xd8\xff" };

export const readPlainImage: SourceReader = async (bytes, head) => {
  const start = String.fromCharCode(...head);
  const format = Object.entries(SIGNATURES).find(([, magic]) => start.startsWith(magic))?.[0];
  if (format === undefined) return undefined;

  const refuseDamaged = (cause: unknown): never => {
    throw damaged(bytes.name, messageOf(cause), cause);
  };
  const file = await bytes.read(0, Math.min(bytes.size, LIMITS.regionBytes));
  const { width, height, channels, sampleType, mpp, hasIccProfile } =
    await readImageHeader(file).catch(refuseDamaged);
  if (width * height * channels * (sampleType === "uint16" ? 2 : 1) > LIMITS.regionBytes) {
    throw new HistoloomError(
      "too-large",
      `${bytes.name} has ${width}×${height} pixels, too many to decode at once. Export it as a tiled TIFF.`,
    );
  }
  const decoded = lazy(() => decodeImage(file).catch(refuseDamaged));
  return {
    info: {
      format,
      levels: [{ width, height, tileWidth: TILE_SIDE, tileHeight: TILE_SIDE }],
      channels,
      sampleType,
      hasAlpha: channels % 2 === 0,
      pixelSizes: mpp === undefined ? [] : [{ x: mpp, y: mpp, origin: "image-density" }],
      objectivePower: undefined,
      hasIccProfile,
      properties: {},
    },
    associatedImages: new Map(),
    async readTile({ column, row }, window, sink) {
      const x = column * TILE_SIDE + window.x;
      const y = row * TILE_SIDE + window.y;
      sink(crop(await decoded(), { ...window, x, y }));
    },
  };
};
