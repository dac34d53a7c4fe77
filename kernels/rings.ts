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
  for (const end = source + 4 * count; source < end; source += 64, columns += 64) {
    const centre = source + load<i32>(middle);
    let a = v128.load(centre);
    let b = v128.load(centre, 16);
    let c = v128.load(centre, 32);
    let d = v128.load(centre, 48);
    for (let h = 0, line = columns; ; line += lineBytes) {
      v128.store(line, a);
      v128.store(line, b, 16);
      v128.store(line, c, 32);
      v128.store(line, d, 48);
      if (++h > radius) break;
      const above = source + load<i32>(middle - 4 * h);
      const below = source + load<i32>(middle + 4 * h);
      a = f32x4.add(a, f32x4.add(v128.load(above), v128.load(below)));
      b = f32x4.add(b, f32x4.add(v128.load(above, 16), v128.load(below, 16)));
      c = f32x4.add(c, f32x4.add(v128.load(above, 32), v128.load(below, 32)));
      d = f32x4.add(d, f32x4.add(v128.load(above, 48), v128.load(below, 48)));
    }
  }
}

/** `target[x]` is the sum over taps of `source[offsets[tap] + x]`. */
export function sumTaps(source: usize, offsets: usize, taps: i32, count: i32, target: usize): void {
  for (const end = source + 4 * count; source < end; source += 64, target += 64) {
    let a = f32x4.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let tap = offsets; tap < offsets + 4 * taps; tap += 4) {
      const at = source + load<i32>(tap);
      a = f32x4.add(a, v128.load(at));
      b = f32x4.add(b, v128.load(at, 16));
      c = f32x4.add(c, v128.load(at, 32));
      d = f32x4.add(d, v128.load(at, 48));
    }
    v128.store(target, a);
    v128.store(target, b, 16);
    v128.store(target, c, 32);
    v128.store(target, d, 48);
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
