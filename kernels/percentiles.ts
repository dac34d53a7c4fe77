// Histograms of the magnitudes of 32-bit floats, which are in the order of their bits.

const FINE_BITS = 13;

function magnitudes(at: usize, centres: v128): v128 {
  return f32x4.abs(f32x4.sub(v128.load(at), centres));
}

function increment(counts: usize, offset: i32): void {
  store<u32>(counts + offset, load<u32>(counts + offset) + 1);
}

function bitsOf(at: usize, centre: f32): i32 {
  return reinterpret<i32>(abs(load<f32>(at) - centre));
}

/** Counts `|value − centre|` by all but its lowest 13 bits. */
export function countCoarsely(source: usize, count: i32, centre: f32, counts: usize): void {
  const centres = f32x4.splat(centre);
  const end = source + 4 * count;
  for (; source + 16 <= end; source += 16) {
    const offsets = i32x4.shl(i32x4.shr_u(magnitudes(source, centres), FINE_BITS), 2);
    increment(counts, i32x4.extract_lane(offsets, 0));
    increment(counts, i32x4.extract_lane(offsets, 1));
    increment(counts, i32x4.extract_lane(offsets, 2));
    increment(counts, i32x4.extract_lane(offsets, 3));
  }
  for (; source < end; source += 4) increment(counts, (bitsOf(source, centre) >> FINE_BITS) << 2);
}

function fallIn(bins: v128, at: usize, centres: v128): v128 {
  return i32x4.eq(i32x4.shr_u(magnitudes(at, centres), FINE_BITS), bins);
}

/** Counts those of one coarse bin by their lowest 13 bits. */
export function countFinely(source: usize, count: i32, centre: f32, bin: i32, counts: usize): void {
  const centres = f32x4.splat(centre);
  const bins = i32x4.splat(bin);
  const end = source + 4 * count;
  for (; source < end; source += 32) {
    const hits = v128.or(fallIn(bins, source, centres), fallIn(bins, source + 16, centres));
    if (!v128.any_true(hits)) continue;
    for (let at = source; at < min(source + 32, end); at += 4) {
      const bits = bitsOf(at, centre);
      if (bits >> FINE_BITS === bin) increment(counts, (bits & ((1 << FINE_BITS) - 1)) << 2);
    }
  }
}

/**
 * Appends the magnitudes from `lowest` to `highest` at `end`, and returns the new end. The zeros, and
 * all that lie below, are added to two vectors of counts. NaN must follow the last value.
 */
export function collectBetween(
  source: usize,
  count: i32,
  centre: f32,
  lowest: f32,
  highest: f32,
  counts: usize,
  end: usize,
): usize {
  const centres = f32x4.splat(centre);
  const low = f32x4.splat(lowest);
  const high = f32x4.splat(highest);
  let zeros = v128.load(counts);
  let below = v128.load(counts, 16);
  for (const last = source + 4 * count; source < last; source += 16) {
    const own = magnitudes(source, centres);
    const isBelow = f32x4.lt(own, low);
    zeros = i32x4.sub(zeros, f32x4.eq(own, f32x4.splat(0)));
    below = i32x4.sub(below, isBelow);
    let hits = i32x4.bitmask(v128.andnot(f32x4.le(own, high), isBelow));
    for (; hits !== 0; hits &= hits - 1, end += 4)
      store<i32>(end, bitsOf(source + 4 * ctz(hits), centre));
  }
  v128.store(counts, zeros);
  v128.store(counts, below, 16);
  return end;
}
