// A class map as a pyramidal TIFF. Every level is drawn from the map's runs, not halved from pixels.

import type { Size } from "../core/geometry.ts";
import { deflateRuns } from "../formats/deflate-runs.ts";
import type { LevelRun } from "../sources/pyramid/pages.ts";
import {
  type PyramidImage,
  type PyramidOptions,
  planRun,
  writeRuns,
} from "../sources/pyramid/write.ts";
import { idsOf, type Segmented } from "./outputs.ts";
import { extentAt } from "./slides.ts";

const TILE = { width: 512, height: 512 };
const LAYOUT = { reduction: "nearest", tileSize: TILE.width, blockSize: TILE.width } as const;

export async function writeLabelPyramid(
  path: string,
  { slide, map, classes }: Segmented,
  downsample: number,
  options: Pick<PyramidOptions, "signal" | "onProgress">,
): Promise<void> {
  const ids = idsOf(classes);
  const imageAt = (scale: number): PyramidImage => ({
    ...extentAt(slide, scale),
    channels: 1,
    sampleType: "uint8",
    mpp: slide.mpp && slide.mpp * scale,
    read(rect) {
      const labels = map.read(rect, scale, ids);
      return labels && { ...labels, channels: 1 };
    },
  });
  function planLevel(size: Size, level: number): LevelRun {
    const scale = downsample * 2 ** level;
    const run = { ...planRun(imageAt(scale), LAYOUT), levels: [size] };
    // A level that is smaller than a tile gets smaller tiles, which are cut from its pixels.
    if (size.width < TILE.width || size.height < TILE.height) return run;
    return {
      ...run,
      async readStored({ x, y }) {
        const rows = map.readRuns({ x, y, ...TILE }, scale, ids);
        return rows && deflateRuns(rows, TILE.width);
      },
      read: async () => undefined,
    };
  }
  const image = imageAt(downsample);
  await writeRuns(path, image, planRun(image, LAYOUT).levels.map(planLevel), options);
}
