import type { ArrayType } from "../core/buffers.ts";
import { fromEdges, type Rect, type Size } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import type { Labels, Mask, Samples } from "../core/raster.ts";
import { union } from "./masks.ts";

export type Connectivity = 4 | 8;

/** Connected components, numbered from 1 in raster order and held as horizontal runs. */
export class Components implements Size {
  readonly width: number;
  readonly height: number;
  readonly count: number;
  /** The first pixel index of each run, and the one after its last. */
  readonly #runs: Int32Array;
  readonly #runLabels: Int32Array;

  /** @param of Whether to group the mask's set pixels or its unset ones. */
  constructor(mask: Mask, connectivity: Connectivity, of: "set" | "unset" = "set") {
    const { data, width, height } = mask;
    this.width = width;
    this.height = height;
    [this.#runs, this.#runLabels, this.count] = withKernels((kernels, scratch) => {
      const runs = scratch.reserve(4 * (width + 1) * height);
      const runCount = kernels.findRuns(scratch.put(data), width, height, of === "unset", runs);
      const labels = scratch.reserve(4 * runCount);
      const count = kernels.labelRuns(runs, runCount, width, connectivity === 8, labels);
      const runsOut = scratch.take(Int32Array, runs, 2 * runCount);
      return [runsOut, scratch.take(Int32Array, labels, runCount), count] as const;
    });
  }

  /** Visits the runs in raster order. `start` and `end` are pixel indices; `end` is excluded. */
  forEachRun(visit: (label: number, start: number, end: number) => void): void {
    const runs = this.#runs;
    const labels = this.#runLabels;
    for (let run = 0; run < labels.length; run++)
      visit(labels[run], runs[2 * run], runs[2 * run + 1]);
  }

  /** Pixels in each component, by label. */
  areas(): Int32Array {
    const areas = new Int32Array(this.count + 1);
    const runs = this.#runs;
    const labels = this.#runLabels;
    for (let run = 0; run < labels.length; run++)
      areas[labels[run]] += runs[2 * run + 1] - runs[2 * run];
    return areas;
  }

  /** Pixels that each component shares with `mask`, by label. */
  overlaps({ data }: Mask): Int32Array {
    const overlaps = new Int32Array(this.count + 1);
    this.forEachRun((label, start, end) => {
      for (let pixel = start; pixel < end; pixel++) if (data[pixel] !== 0) overlaps[label]++;
    });
    return overlaps;
  }

  /** 1 for each label that reaches the edge of the image. */
  onEdge(): Uint8Array {
    const { width, height } = this;
    const onEdge = new Uint8Array(this.count + 1);
    this.forEachRun((label, start, end) => {
      const inOuterRow = start < width || start >= (height - 1) * width;
      if (inOuterRow || start % width === 0 || end % width === 0) onEdge[label] = 1;
    });
    return onEdge;
  }

  /** The bounding box of each component, by label. */
  bounds(): Rect[] {
    const { width, count } = this;
    const lefts = new Int32Array(count + 1).fill(width);
    const [tops, rights, bottoms] = [0, 1, 2].map(() => new Int32Array(count + 1));
    this.forEachRun((label, start, end) => {
      const y = Math.floor(start / width);
      if (bottoms[label] === 0) tops[label] = y;
      bottoms[label] = y + 1;
      lefts[label] = Math.min(lefts[label], start - y * width);
      rights[label] = Math.max(rights[label], end - y * width);
    });
    return Array.from(lefts, (left, label) =>
      fromEdges(left, tops[label], rights[label], bottoms[label]),
    );
  }

  select(keep: (label: number) => boolean): Mask {
    const { width, height } = this;
    return { data: this.#fill(Uint8Array, (label) => Number(keep(label))), width, height };
  }

  /** @param relabel The value to paint for each label. */
  paint(relabel: (label: number) => number = (label) => label): Labels {
    const { width, height } = this;
    return { data: this.#fill(Int32Array, relabel), width, height };
  }

  #fill<Data extends Samples>(type: ArrayType<Data>, valueFor: (label: number) => number): Data {
    const values = new Int32Array(this.count + 1).map((_, label) => valueFor(label));
    const length = this.width * this.height;
    const bytes = type.BYTES_PER_ELEMENT;
    return withKernels((kernels, scratch) => {
      const target = scratch.zeroed(length * bytes);
      const runs = [scratch.put(this.#runs), scratch.put(this.#runLabels), this.#runLabels.length];
      kernels.paintRuns(...runs, scratch.put(values), bytes, target);
      return scratch.take(type, target, length);
    });
  }
}

/** Drops the components of fewer than `minArea` pixels. */
export function removeSmall(mask: Mask, minArea: number, connectivity: Connectivity): Mask {
  const components = new Components(mask, connectivity);
  const areas = components.areas();
  return components.select((label) => areas[label] >= minArea);
}

/** Fills the 4-connected holes of fewer than `maxArea` pixels. What reaches the edge is no hole. */
export function fillHoles(mask: Mask, maxArea: number): Mask {
  const gaps = new Components(mask, 4, "unset");
  const areas = gaps.areas();
  const onEdge = gaps.onEdge();
  return union(
    mask,
    gaps.select((label) => areas[label] < maxArea && onEdge[label] === 0),
  );
}

/** The 8-connected components of `mask` that hold a pixel of `markers`. */
export function keepMarked(mask: Mask, markers: Mask): Mask {
  const components = new Components(mask, 8);
  const overlaps = components.overlaps(markers);
  return components.select((label) => overlaps[label] > 0);
}
