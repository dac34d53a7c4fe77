// HoVer-Net's watershed (Graham et al., 2019), which CellViT shares. Within a nucleus the horizontal
// and vertical maps rise steadily, so where they fall steeply two nuclei meet.

import type { Labels, Mask, Plane } from "../core/raster.ts";
import { Components, fillHoles, removeSmall } from "../imaging/components.ts";
import { gaussianBlur } from "../imaging/filters.ts";
import { atLeast, below, intersection } from "../imaging/masks.ts";
import { disc, open } from "../imaging/morphology.ts";
import { type Peak, watershed } from "../imaging/watershed.ts";

const MIN_AREA = 10;
const EDGE_LIMIT = 0.4;
/** The smoothing in a Sobel filter of size 21. */
const SOBEL_SIGMA = 2.2;

/** From 0 where the map rises fastest along its axis to 1 where it falls fastest. */
function fallOf(map: Plane, axis: "x" | "y"): Float32Array {
  const { data, width, height } = gaussianBlur(map, { sigma: SOBEL_SIGMA, border: "mirror" });
  const [step, size] = axis === "x" ? [1, width] : [width, height];
  const slopes = data.map((_, i) => {
    const position = axis === "x" ? i % width : Math.floor(i / width);
    return position === 0 || position === size - 1 ? 0 : data[i + step] - data[i - step];
  });
  const [lowest, highest] = [
    slopes.reduce((a, b) => Math.min(a, b)),
    slopes.reduce((a, b) => Math.max(a, b)),
  ];
  return slopes.map((slope) => (highest - slope) / (highest - lowest || 1));
}

function onePeakEach(markers: Mask, clumps: Components): Peak[] {
  const clumpAt = clumps.paint().data;
  const peaks: Peak[] = [];
  new Components(markers, 4).forEachRun((label, pixel) => {
    peaks[label - 1] ??= { pixel, component: clumpAt[pixel] };
  });
  return peaks;
}

export function labelByHoVer(probability: Plane, horizontal: Plane, vertical: Plane): Labels {
  const foreground = removeSmall(atLeast(probability, 0.5), MIN_AREA, 4);
  const down = fallOf(vertical, "y");
  const edges = {
    ...probability,
    data: fallOf(horizontal, "x").map((across, i) => Math.max(across, down[i])),
  };
  const calm = open(
    fillHoles(intersection(foreground, below(edges, EDGE_LIMIT)), Infinity),
    disc(2.3),
  );
  const markers = removeSmall(intersection(calm, foreground), MIN_AREA, 4);

  const depths = { ...edges, data: edges.data.map((edge, i) => (1 - edge) * foreground.data[i]) };
  const heights = gaussianBlur(depths, { sigma: 0.8, radius: 1, border: "mirror" });
  // Above all else, each marker floods whole from any one of its pixels.
  const raised = {
    ...heights,
    data: heights.data.map((height, i) => (markers.data[i] ? 1 : 0.99 * height)),
  };
  const clumps = new Components(foreground, 8);
  return watershed(raised, clumps, onePeakEach(markers, clumps));
}
