// One row of a focus map at a time, in 32-bit floats.

/** Below this share of the mean, a difference is the rounding of the sums and no detail. */
const NOISE: f32 = 1.0 / 524288;

/**
 * Line `h` of `columns` becomes the sum of the rows within `h` of the middle one.
 *
 * @param rows The byte offsets from `source` of `2 * radius + 1` rows.
 */
export function sumColumns(
  source: usize,
  rows: usize,
  radius: i32,
  count: i32,
  columns: usize,
  lineBytes: i32,
): void {
  const middle = rows + 4 * radius;
  memory.copy(columns, source + load<i32>(middle), 4 * count);
  for (let h = 1; h <= radius; h++, columns += lineBytes) {
    const above = source + load<i32>(middle - 4 * h);
    const below = source + load<i32>(middle + 4 * h);
    const line = columns + lineBytes;
    for (let at = 0; at < 4 * count; at += 32) {
      const first = f32x4.add(v128.load(above + at), v128.load(below + at));
      const second = f32x4.add(v128.load(above + at, 16), v128.load(below + at, 16));
      v128.store(line + at, f32x4.add(v128.load(columns + at), first));
      v128.store(line + at, f32x4.add(v128.load(columns + at, 16), second), 16);
    }
  }
}

/** The contrast between a disc and its ring, from the sums over the disc and over both. */
export function contrastRings(
  discs: usize,
  wholes: usize,
  discArea: f32,
  ringArea: f32,
  isSquared: bool,
  count: i32,
  target: usize,
): void {
  const perDisc = f32x4.splat(1 / discArea);
  const perRing = f32x4.splat(1 / ringArea);
  const noise = f32x4.splat((NOISE * (discArea + ringArea)) / ringArea);
  for (let at = 0; at < 4 * count; at += 16) {
    const disc = v128.load(discs + at);
    const mean = f32x4.mul(disc, perDisc);
    const gap = f32x4.abs(
      f32x4.sub(f32x4.mul(f32x4.sub(v128.load(wholes + at), disc), perRing), mean),
    );
    const detail = v128.and(gap, f32x4.gt(gap, f32x4.mul(f32x4.abs(mean), noise)));
    v128.store(target + at, isSquared ? f32x4.mul(detail, detail) : detail);
  }
}

/** In place: values under `threshold` become 0, and the others 1 unless they `keepStrength`. */
export function keepStrongest(values: usize, count: i32, threshold: f32, keepStrength: bool): void {
  const limit = f32x4.splat(threshold);
  const ones = f32x4.splat(1);
  for (const end = values + 4 * count; values < end; values += 16) {
    const own = v128.load(values);
    v128.store(values, v128.and(f32x4.ge(own, limit), keepStrength ? own : ones));
  }
}

/** In place: `(min(value, ceiling) − offset) / divisor`, and at least 0. */
export function rescale(values: usize, count: i32, ceiling: f32, offset: f32, divisor: f32): void {
  const highest = f32x4.splat(ceiling);
  const offsets = f32x4.splat(offset);
  const divisors = f32x4.splat(divisor);
  const zeros = f32x4.splat(0);
  for (const end = values + 4 * count; values < end; values += 16) {
    const shifted = f32x4.sub(f32x4.pmin(v128.load(values), highest), offsets);
    v128.store(values, f32x4.div(f32x4.pmax(shifted, zeros), divisors));
  }
}

export function addInto(target: usize, source: usize, count: i32): void {
  for (let at = 0; at < 4 * count; at += 16)
    v128.store(target + at, f32x4.add(v128.load(target + at), v128.load(source + at)));
}

export function widenBytes(source: usize, count: i32, target: usize): void {
  for (const end = source + count; source < end; source += 4, target += 16) {
    const shorts = i16x8.extend_low_i8x16_u(v128.load32_zero(source));
    v128.store(target, f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_u(shorts)));
  }
}
