// Nuclei at three levels of detail: outlines up close, dots further out, and a density map beyond.
// Only the blocks on screen are fetched, so the cost follows the viewport and not the slide.

import { LRUCache } from "lru-cache";
import { areaOf, expand, intersect } from "../../src/core/geometry.ts";
import { sum } from "../../src/core/numbers.ts";
import type { Feature, FeatureCollection } from "../../src/formats/geojson.ts";
import { cssColourOf, FILES, type NucleiBlock, type NucleiIndex } from "../../src/study/results.ts";
import { getJson, itemUrl, resultUrl } from "../api.ts";
import { createCanvas, drawStretched, lineOpacity, loadTinted, pathOf } from "./drawing.ts";
import type { Overlay, OverlayHost, View } from "./overlay.ts";
import { OVERHANG } from "./picking.ts";

type Detail = "outlines" | "centroids";

/** How large a block must be on screen, and how many nuclei may be in view, for each detail. */
const DETAILS: readonly { detail: Detail; minBlockPixels: number; maxNuclei: number }[] = [
  { detail: "outlines", minBlockPixels: 480, maxNuclei: 30_000 },
  { detail: "centroids", minBlockPixels: 180, maxNuclei: 200_000 },
];

const DOTS_SIDE = 384;
/** More than the largest screen shows at once. */
const CACHED_BLOCKS = 400;
const CONCURRENT_REQUESTS = 3;

/** Outlines by their CSS colour, or a picture of dots. */
type Drawing = Map<string, Path2D> | ImageBitmap;

function drawOutlines({ features }: FeatureCollection): Map<string, Path2D> {
  const colourOf = ({ properties }: Feature): string =>
    `rgb(${properties.classification.color.join(", ")})`;
  const colours = features.map(colourOf);
  return new Map(
    [...new Set(colours)].map((colour) => [
      colour,
      pathOf(features.filter((_, i) => colours[i] === colour)),
    ]),
  );
}

function drawDots(
  centroids: readonly number[],
  block: NucleiBlock,
  blockSide: number,
): ImageBitmap {
  const scale = DOTS_SIDE / blockSide;
  const context = createCanvas({
    width: Math.ceil(block.width * scale),
    height: Math.ceil(block.height * scale),
  });
  context.fillStyle = cssColourOf("nuclei");
  for (let i = 0; i < centroids.length; i += 2) {
    context.beginPath();
    context.arc(
      (centroids[i] - block.x) * scale,
      (centroids[i + 1] - block.y) * scale,
      2,
      0,
      2 * Math.PI,
    );
    context.fill();
  }
  return context.canvas.transferToImageBitmap();
}

export function nucleiOverlay({ item, slide, signal, load }: OverlayHost): Overlay {
  const drawings = new LRUCache<string, Drawing>({ max: CACHED_BLOCKS });
  const requested = new Set<string>();
  let blocks: readonly NucleiBlock[] = [];
  let blockSide = 0;
  let density: ImageBitmap | undefined;

  load(getJson<NucleiIndex>(resultUrl(item, FILES.nucleiIndex), signal), (index) => {
    blocks = index.blocks;
    blockSide = blocks.reduce((side, { width, height }) => Math.max(side, width, height), 0);
  });
  load(loadTinted(resultUrl(item, FILES.nucleiDensity), "nuclei", signal), (picture) => {
    density = picture;
  });

  /** Each arrival draws again, which asks for the next: what has left the screen is never fetched. */
  function drawingOf(index: number, detail: Detail): Drawing | undefined {
    const url = itemUrl(item, `nuclei/${index}?detail=${detail}`);
    const drawing = drawings.get(url);
    if (drawing || requested.has(url) || requested.size >= CONCURRENT_REQUESTS) return drawing;
    requested.add(url);
    load(getJson<FeatureCollection | number[]>(url, signal), (reply) => {
      requested.delete(url);
      drawings.set(
        url,
        Array.isArray(reply) ? drawDots(reply, blocks[index], blockSide) : drawOutlines(reply),
      );
    });
    return undefined;
  }

  function blocksInView({ rect }: View): number[] {
    const reach = expand(rect, OVERHANG);
    return blocks.flatMap((block, index) => (areaOf(intersect(block, reach)) > 0 ? index : []));
  }

  return (context, view, opacity) => {
    context.globalAlpha = lineOpacity(opacity);
    const visible = blocksInView(view);
    const count = sum(visible.map((index) => blocks[index].count));
    const { detail } =
      DETAILS.find(
        ({ minBlockPixels, maxNuclei }) =>
          blockSide * view.zoom >= minBlockPixels && count <= maxNuclei,
      ) ?? {};
    if (detail === undefined) {
      context.globalAlpha *= 0.8;
      if (density) drawStretched(context, density, slide, view);
      return;
    }

    // A line of one pixel draws several times faster than a wider one.
    context.lineWidth = (count > 4000 ? 1 / devicePixelRatio : 1.6) / view.zoom;
    context.lineJoin = "bevel";
    for (const index of visible) {
      const { x, y, width, height } = blocks[index];
      const drawing = drawingOf(index, detail);
      if (drawing instanceof ImageBitmap) context.drawImage(drawing, x, y, width, height);
      else {
        for (const [colour, path] of drawing ?? []) {
          context.strokeStyle = colour;
          context.stroke(path);
        }
      }
    }
  };
}
