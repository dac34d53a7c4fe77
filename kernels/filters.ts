// Neighbourhood filters on planes of 32-bit floats.

/** `target[x]` is the sum over taps of `weights[tap]` times `source[offsets[tap] + x]`. */
export function weightedSum(
  source: usize,
  offsets: usize,
  weights: usize,
  taps: i32,
  count: i32,
  target: usize,
): void {
  for (let x = 0; x < count; x += 16, source += 64, target += 64) {
    // Four independent sums keep the adders busy.
    let a = f32x4.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let tap = 0; tap < 4 * taps; tap += 4) {
      const weight = v128.load32_splat(weights + tap);
      const at = source + load<i32>(offsets + tap);
      a = f32x4.add(a, f32x4.mul(weight, v128.load(at)));
      b = f32x4.add(b, f32x4.mul(weight, v128.load(at, 16)));
      c = f32x4.add(c, f32x4.mul(weight, v128.load(at, 32)));
      d = f32x4.add(d, f32x4.mul(weight, v128.load(at, 48)));
    }
    v128.store(target, a);
    v128.store(target, b, 16);
    v128.store(target, c, 32);
    v128.store(target, d, 48);
  }
}

/**
 * Convolves both axes with one kernel. The caller states the border rule as tables of byte
 * offsets, one entry for each row and column from `-radius` to `size + radius`.
 *
 * @param steps Byte offsets 0, 4, 8, …, one for each tap.
 * @param line Work space for a padded row.
 */
export function convolveSeparable(
  source: usize,
  width: i32,
  height: i32,
  weights: usize,
  radius: i32,
  rowOffsets: usize,
  columnOffsets: usize,
  steps: usize,
  line: usize,
  target: usize,
): void {
  const taps = 2 * radius + 1;
  const inside = line + 4 * radius;
  for (let y = 0; y < height; y++) {
    weightedSum(source, rowOffsets + 4 * y, weights, taps, width, inside);
    for (let pad = 0; pad < radius; pad++) {
      const before = 4 * pad;
      const after = 4 * (radius + width + pad);
      store<f32>(line + before, load<f32>(inside + load<i32>(columnOffsets + before)));
      store<f32>(line + after, load<f32>(inside + load<i32>(columnOffsets + after)));
    }
    weightedSum(line, steps, weights, taps, width, target + 4 * y * width);
  }
}

function lowest(a: v128, b: v128, c: v128): v128 {
  return f32x4.pmin(f32x4.pmin(a, b), c);
}

function highest(a: v128, b: v128, c: v128): v128 {
  return f32x4.pmax(f32x4.pmax(a, b), c);
}

function middle(a: v128, b: v128, c: v128): v128 {
  return f32x4.pmax(f32x4.pmin(a, b), f32x4.pmin(f32x4.pmax(a, b), c));
}

/**
 * The 3×3 median with repeated edges. Once each column is sorted, the median is the middle of the
 * highest low, the middle middle and the lowest high. `lines` holds three rows of `width + 8`.
 */
export function median3x3(
  source: usize,
  width: i32,
  height: i32,
  lines: usize,
  target: usize,
): void {
  const rowBytes = 4 * width;
  const lineBytes = rowBytes + 32;
  for (let y = 0; y < height; y++, target += rowBytes) {
    const above = source + max(0, y - 1) * rowBytes;
    const below = source + min(height - 1, y + 1) * rowBytes;
    for (let x = 0; x < rowBytes; x += 16) {
      const a = v128.load(above + x);
      const b = v128.load(source + y * rowBytes + x);
      const c = v128.load(below + x);
      v128.store(lines + x, lowest(a, b, c), 4);
      v128.store(lines + lineBytes + x, middle(a, b, c), 4);
      v128.store(lines + 2 * lineBytes + x, highest(a, b, c), 4);
    }
    for (let line = lines; line < lines + 3 * lineBytes; line += lineBytes) {
      store<f32>(line, load<f32>(line, 4));
      store<f32>(line + rowBytes, load<f32>(line + rowBytes), 4);
    }
    for (let x = 0; x < rowBytes; x += 16) {
      const lows = lines + x;
      const middles = lows + lineBytes;
      const highs = middles + lineBytes;
      const median = middle(
        highest(v128.load(lows), v128.load(lows, 4), v128.load(lows, 8)),
        middle(v128.load(middles), v128.load(middles, 4), v128.load(middles, 8)),
        lowest(v128.load(highs), v128.load(highs, 4), v128.load(highs, 8)),
      );
      v128.store(target + x, median);
    }
  }
}

export function square(source: usize, count: i32, target: usize): void {
  for (let at = 0; at < 4 * count; at += 16) {
    const values = v128.load(source + at);
    v128.store(target + at, f32x4.mul(values, values));
  }
}

/** `(value − mean) / (deviation + 1)`, from local means of the values and of their squares. */
export function normaliseContrast(
  values: usize,
  means: usize,
  meanSquares: usize,
  count: i32,
  target: usize,
): void {
  for (let at = 0; at < 4 * count; at += 16) {
    const mean = v128.load(means + at);
    const variance = f32x4.abs(f32x4.sub(v128.load(meanSquares + at), f32x4.mul(mean, mean)));
    const spread = f32x4.add(f32x4.sqrt(variance), f32x4.splat(1));
    v128.store(target + at, f32x4.div(f32x4.sub(v128.load(values + at), mean), spread));
  }
}

function sumLanes(values: v128): f32 {
  const low = f32x4.extract_lane(values, 0) + f32x4.extract_lane(values, 1);
  return low + f32x4.extract_lane(values, 2) + f32x4.extract_lane(values, 3);
}

/** The population variance of each block. `side` is a multiple of 4 that divides both sizes. */
export function blockVariance(
  source: usize,
  width: i32,
  height: i32,
  side: i32,
  target: usize,
): void {
  const area = <f32>(side * side);
  for (let top = 0; top < height; top += side) {
    for (let left = 0; left < width; left += side, target += 4) {
      let sums = f32x4.splat(0);
      let squares = sums;
      for (let y = top; y < top + side; y++) {
        for (let x = left; x < left + side; x += 4) {
          const values = v128.load(source + 4 * (y * width + x));
          sums = f32x4.add(sums, values);
          squares = f32x4.add(squares, f32x4.mul(values, values));
        }
      }
      const mean = sumLanes(sums) / area;
      store<f32>(target, sumLanes(squares) / area - mean * mean);
    }
  }
}
