// Resampling by area when reducing and linearly when enlarging. Weights depend only on a pixel's
// position in the whole output, so parts that are resampled separately join exactly.

import { boundsOf, type Rect, type Size } from "../core/geometry.ts";
import { withKernels } from "../core/kernels.ts";
import { clamp } from "../core/numbers.ts";
import { createRaster, crop, type Raster, sampleTypeOf } from "../core/raster.ts";

/** For each output position, `taps` weights that start at a source position. */
interface AxisPlan {
  /** The span of the source that is needed. `firsts` count from its start. */
  readonly start: number;
  readonly length: number;
  readonly firsts: Int32Array;
  readonly weights: Float32Array;
  readonly taps: number;
}

export interface ResamplePlan {
  /** The part of the source that `resample` must be given. */
  readonly source: Rect;
  readonly columns: AxisPlan;
  readonly rows: AxisPlan;
}

function planAxis(from: number, count: number, ratio: number, sourceSize: number): AxisPlan {
  // A box one source pixel wide interpolates linearly.
  const box = Math.max(1, ratio);
  const taps = Math.min(sourceSize, Number.isInteger(ratio) ? ratio : Math.ceil(box) + 1);
  const firsts = new Int32Array(count);
  const weights = new Float32Array(count * taps);
  for (let i = 0; i < count; i++) {
    const centre = (from + i + 0.5) * ratio;
    const low = clamp(centre - box / 2, 0, sourceSize - 1);
    const high = clamp(centre + box / 2, low + 1, sourceSize);
    firsts[i] = Math.min(Math.floor(low), sourceSize - taps);
    for (let tap = 0; tap < taps; tap++) {
      const overlap = Math.min(high, firsts[i] + tap + 1) - Math.max(low, firsts[i] + tap);
      weights[i * taps + tap] = Math.max(0, overlap) / (high - low);
    }
  }
  const start = firsts[0];
  const length = firsts[count - 1] + taps - start;
  return { start, length, firsts: firsts.map((first) => first - start), weights, taps };
}

/** Pillow's bilinear filter, which widens when it reduces. Most pretrained networks were fed by it. */
function planTriangle(count: number, sourceSize: number): AxisPlan {
  const ratio = sourceSize / count;
  const radius = Math.max(1, ratio);
  const taps = Math.min(sourceSize, Math.ceil(2 * radius));
  const firsts = new Int32Array(count);
  const weights = new Float32Array(count * taps);
  for (let i = 0; i < count; i++) {
    const centre = (i + 0.5) * ratio - 0.5;
    firsts[i] = clamp(Math.floor(centre - radius) + 1, 0, sourceSize - taps);
    let total = 0;
    for (let tap = 0; tap < taps; tap++) {
      weights[i * taps + tap] = Math.max(0, radius - Math.abs(firsts[i] + tap - centre));
      total += weights[i * taps + tap];
    }
    for (let tap = 0; tap < taps; tap++) weights[i * taps + tap] /= total;
  }
  return { start: 0, length: sourceSize, firsts, weights, taps };
}

/** Plans the `output` part of a source that is reduced by the two ratios. */
export function planResampling(
  source: Size,
  output: Rect,
  ratioX: number,
  ratioY: number,
): ResamplePlan {
  const columns = planAxis(output.x, output.width, ratioX, source.width);
  const rows = planAxis(output.y, output.height, ratioY, source.height);
  const needed = { x: columns.start, y: rows.start, width: columns.length, height: rows.length };
  return { source: needed, columns, rows };
}

function resampleBytes(source: Raster, { columns, rows }: ResamplePlan, size: Size): Raster {
  const { channels } = source;
  const length = size.width * size.height * channels;
  return withKernels((kernels, scratch) => {
    const target = scratch.reserve(length);
    kernels.resampleBytes(
      scratch.put(source.data),
      source.width,
      channels,
      scratch.put(columns.firsts),
      scratch.put(columns.weights),
      columns.taps,
      scratch.put(rows.firsts),
      scratch.put(rows.weights),
      rows.taps,
      size.width,
      size.height,
      scratch.reserve(4 * source.width * channels),
      target,
    );
    return { data: scratch.take(Uint8Array, target, length), ...size, channels };
  });
}

function resampleAnyType(source: Raster, { columns, rows }: ResamplePlan, size: Size): Raster {
  const { data, channels } = source;
  const type = sampleTypeOf(data);
  const isFloat = type.startsWith("float");
  const result = createRaster(size, channels, type);
  const line = new Float64Array(source.width * channels);
  for (let y = 0, out = 0; y < size.height; y++) {
    line.fill(0);
    for (let tap = 0; tap < rows.taps; tap++) {
      const weight = rows.weights[y * rows.taps + tap];
      const start = (rows.firsts[y] + tap) * line.length;
      for (let i = 0; i < line.length; i++) line[i] += weight * data[start + i];
    }
    for (let x = 0; x < size.width; x++) {
      for (let c = 0; c < channels; c++) {
        let total = 0;
        for (let tap = 0; tap < columns.taps; tap++) {
          const weight = columns.weights[x * columns.taps + tap];
          total += weight * line[(columns.firsts[x] + tap) * channels + c];
        }
        result.data[out++] = isFloat ? total : Math.round(total);
      }
    }
  }
  return result;
}

/** @param source The pixels of `plan.source`. */
export function resample(source: Raster, plan: ResamplePlan): Raster {
  const size = { width: plan.columns.firsts.length, height: plan.rows.firsts.length };
  const suitsKernel = source.data instanceof Uint8Array && source.channels <= 4;
  return (suitsKernel ? resampleBytes : resampleAnyType)(source, plan, size);
}

export function resize<Image extends Raster>(
  image: Image,
  size: Size,
  filter: "area" | "triangle" = "area",
): Image {
  if (filter === "triangle") {
    const [columns, rows] = [
      planTriangle(size.width, image.width),
      planTriangle(size.height, image.height),
    ];
    return resample(image, { source: boundsOf(image), columns, rows }) as Image;
  }
  const plan = planResampling(
    image,
    boundsOf(size),
    image.width / size.width,
    image.height / size.height,
  );
  return resample(crop(image, plan.source), plan) as Image;
}
