// The pixels that a fit learns from, read once and shared with the threads that make its batches.

import { areaOf, boundsOf, contains, gridCells, type Rect } from "../../core/geometry.ts";
import { Random } from "../../core/random.ts";
import type { Plane, RgbImage } from "../../core/raster.ts";
import { encodeClasses } from "../classes.ts";
import type { LabelledSet, LabelledSlide } from "../labelled-set.ts";
import { downsampleFor, extentAt, type Scale } from "../slides.ts";
import { withTruth } from "../truth.ts";

/** At the network's scale. */
export interface Field {
  readonly image: RgbImage;
  /** The classes' positions, or `UNLABELLED`. */
  readonly labels: Plane<Int8Array>;
}

interface Piece {
  readonly slide: LabelledSlide;
  readonly rect: Rect;
  readonly holds: readonly boolean[];
}

const WHOLE_PIXELS = 1024 ** 2;
const PIECE = { width: 512, height: 512 };

function piecesOf(slide: LabelledSlide, downsample: number): Piece[] {
  const whole = boundsOf(extentAt(slide, downsample));
  const rects = areaOf(whole) <= WHOLE_PIXELS ? [whole] : [...gridCells(whole, PIECE)];
  return rects.map((rect) => ({
    slide,
    rect,
    holds: slide.presence.map(({ points }) =>
      points.some(([x, y]) => contains(rect, x / downsample, y / downsample)),
    ),
  }));
}

/** The classes take turns to pick, so that a rare one is not crowded out. */
function choose(
  pieces: readonly Piece[],
  classes: number,
  maxPixels: number,
  seed: number,
): Set<Piece> {
  const shuffled = Array.from(
    Random.stream(seed, "fields").permutation(pieces.length),
    (i) => pieces[i],
  );
  const queues = Array.from({ length: classes }, (_, label) =>
    shuffled.filter(({ holds }) => holds[label]),
  );
  const chosen = new Set<Piece>();
  for (let pixels = 0; pixels < maxPixels && queues.some(({ length }) => length > 0); ) {
    for (const piece of queues.map((queue) => queue.pop())) {
      if (piece && !chosen.has(piece)) pixels += areaOf(piece.rect);
      if (piece) chosen.add(piece);
    }
  }
  return chosen;
}

export async function readFields(
  { slides, classes, coding }: LabelledSet,
  scale: Scale,
  { maxPixels, seed, signal }: { maxPixels: number; seed: number; signal?: AbortSignal },
): Promise<Field[]> {
  const pieces = slides.map((slide) => piecesOf(slide, downsampleFor(scale, slide)));
  const chosen = choose(pieces.flat(), classes.length, maxPixels, seed);
  const fields: Field[] = [];
  for (const own of pieces.map((all) => all.filter((piece) => chosen.has(piece)))) {
    if (own.length === 0) continue;
    await withTruth(own[0].slide, coding.painting, async (slide, truth) => {
      const downsample = downsampleFor(scale, slide);
      for (const { rect } of own) {
        const { width, height } = rect;
        const shared = new SharedArrayBuffer(4 * areaOf(rect));
        const [pixels, labels] = [
          new Uint8Array(shared, areaOf(rect)),
          new Int8Array(shared, 0, areaOf(rect)),
        ];
        pixels.set((await slide.readScaled(downsample, rect, { rgb: true, signal })).data);
        labels.set(encodeClasses(await truth.read(downsample, rect), coding).data);
        fields.push({
          image: { data: pixels, width, height, channels: 3 },
          labels: { data: labels, width, height },
        });
      }
    });
  }
  return fields;
}
