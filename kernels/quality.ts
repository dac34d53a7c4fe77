// Per-pixel parts of the quality checks. `tables` has four floats for each level of each channel,
// and a pixel's vector is the sum of its three entries.

function vectorAt(rgb: usize, tables: usize): v128 {
  const red = v128.load(tables + 16 * <usize>load<u8>(rgb));
  const green = v128.load(tables + 16 * <usize>load<u8>(rgb, 1), 4096);
  return f32x4.add(f32x4.add(red, green), v128.load(tables + 16 * <usize>load<u8>(rgb, 2), 8192));
}

/** Sets the pixels in which any of the four floats reaches its own of `limits`. */
export function reachLimits(
  rgb: usize,
  count: i32,
  tables: usize,
  limits: usize,
  target: usize,
): void {
  const least = v128.load(limits);
  for (const end = target + count; target < end; rgb += 3, target++)
    store<u8>(target, <u8>v128.any_true(f32x4.ge(vectorAt(rgb, tables), least)));
}

/** All ones where the fourth float, which counts the channels that are too pale, is zero. */
function isStained(vector: v128): v128 {
  return f32x4.eq(v128.shuffle<f32>(vector, vector, 3, 3, 3, 3), f32x4.splat(0));
}

/**
 * Over the stained pixels, whose first three floats are densities r, g and b, writes the sums of
 * (r, g, b, 1), of (r², g², b², ·) and of (rg, gb, br, ·).
 */
export function sumDensities(rgb: usize, count: i32, tables: usize, target: usize): void {
  const one = f32x4(0, 0, 0, 1);
  let sums = f32x4.splat(0);
  let squares = sums;
  let products = sums;
  for (const end = rgb + 3 * count; rgb < end; rgb += 3) {
    const vector = vectorAt(rgb, tables);
    const own = v128.and(f32x4.add(vector, one), isStained(vector));
    sums = f32x4.add(sums, own);
    squares = f32x4.add(squares, f32x4.mul(own, own));
    products = f32x4.add(products, f32x4.mul(own, v128.shuffle<f32>(own, own, 1, 2, 0, 3)));
  }
  v128.store(target, sums);
  v128.store(target, squares, 16);
  v128.store(target, products, 32);
}

/**
 * For stained pixels, whose first two floats are x and y, writes 2 + y / (|x| + |y|): where x is
 * positive, it is in the order of their angles and needs no arctangent. Others get 0.
 */
export function measureTurns(rgb: usize, count: i32, tables: usize, target: usize): void {
  for (const end = target + 4 * count; target < end; rgb += 3, target += 4) {
    const vector = vectorAt(rgb, tables);
    const y = f32x4.extract_lane(vector, 1);
    const turn: f32 = 2 + y / (abs(f32x4.extract_lane(vector, 0)) + abs(y));
    v128.store32_lane(target, v128.and(f32x4.splat(turn), isStained(vector)), 0);
  }
}
