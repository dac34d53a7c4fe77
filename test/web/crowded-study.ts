import { boundsOf, gridCells } from "../../src/core/geometry.ts";
import { FeatureLines } from "../../src/formats/geojson.ts";
import { withSlide } from "../../src/sources/open.ts";
import { NucleiWriter } from "../../src/study/nuclei-store.ts";
import { runStudy } from "../../src/study/run.ts";
import { SlideFolder } from "../../src/study/slide-folder.ts";
import { paintImage } from "../support/images.ts";
import { buildTiff, jpegPage, resolution } from "../support/tiff.ts";

const SIDE = 32_768;
const DIAMOND = [
  [-7, 0],
  [0, -7],
  [7, 0],
  [0, 7],
  [-7, 0],
];

/** Writes the study `crowded`: a blank slide, given a synthetic grid of 1,048,576 nuclei. Returns its blocks. */
export async function writeCrowdedStudy(temp) {
  const glass = await jpegPage(
    paintImage(512, 512, () => [244, 244, 244]),
    512,
    resolution(0.5),
  );
  const levels = [1, 4, 16, 64].map((downsample) => {
    const side = SIDE / downsample;
    return {
      ...glass,
      ImageWidth: side,
      ImageLength: side,
      tiles: new Array((side / 512) ** 2).fill(glass.tiles[0]),
    };
  });
  const path = temp.write("crowd.tif", buildTiff(levels));
  await runStudy([path], temp("crowded"), { workers: 1 });

  const folder = new SlideFolder(temp("crowded", "slides", "crowd"));
  const writer = await withSlide(path, {}, (slide) => NucleiWriter.begin(folder, slide));
  const blocks = [
    ...gridCells(boundsOf({ width: SIDE, height: SIDE }), { width: 1024, height: 1024 }),
  ];
  for (const bounds of blocks) {
    const lines = new FeatureLines();
    const centres = [...gridCells(bounds, { width: 32, height: 32 })].map(({ x, y }) => [
      x + 16,
      y + 16,
    ]);
    for (const [x, y] of centres) {
      lines.add([DIAMOND], ([dx, dy]) => [x + dx, y + dy], {
        measurements: { centroid_x: x, centroid_y: y },
      });
    }
    await writer.add({
      bounds,
      lines: lines.toBytes(),
      centroids: Float64Array.from(centres.flat()),
    });
  }
  await writer.finish();
  return blocks.length;
}
