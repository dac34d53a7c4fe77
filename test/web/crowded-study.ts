import { boundsOf, gridCells } from "../../src/core/geometry.ts";
import { FeatureLines } from "../../src/formats/geojson.ts";
import { withSlide } from "../../src/sources/open.ts";
import { NucleiWriter } from "../../src/study/nuclei-store.ts";
import { LAYERS } from "../../src/study/results.ts";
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
        classification: { name: "Nucleus", color: LAYERS.nuclei.colour },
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

/** Writes the study `typed`: a blank slide, given two synthetic cells, one of them in its middle. */
export async function writeTypedStudy(temp) {
  const glass = await jpegPage(
    paintImage(512, 512, () => [244, 244, 244]),
    512,
    resolution(0.5),
  );
  const path = temp.write("typed.tif", buildTiff([glass]));
  await runStudy([path], temp("typed"), { workers: 1 });
  const folder = new SlideFolder(temp("typed", "slides", "typed"));
  const writer = await withSlide(path, {}, (slide) => NucleiWriter.begin(folder, slide));
  const lines = new FeatureLines();
  for (const [x, name, color] of [
    [256, "<i>lymphocytes", [255, 0, 0]],
    [100, "monocytes", [0, 0, 255]],
  ]) {
    lines.add([DIAMOND], ([dx, dy]) => [x + 6 * dx, 256 + 6 * dy], {
      classification: { name, color },
      measurements: { area_um2: 31.5, centroid_x: x, centroid_y: 256, probability: 0.9 },
    });
  }
  const bounds = boundsOf({ width: 512, height: 512 });
  await writer.add({
    bounds,
    lines: lines.toBytes(),
    centroids: Float64Array.of(256, 256, 100, 256),
  });
  await writer.finish();
}
