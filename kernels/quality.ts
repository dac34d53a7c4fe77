// Per-pixel parts of the quality checks. `tables` has four floats for each level of each channel,
// and a pixel's vector is the sum of its three entries.

function vectorAt(rgb: usize, tables: usize): v128 {
  const red = v128.load(tables + 16 * <usize>load<u8>(rgb));
  const green = v128.load(tables + 16 * <usize>load<u8>(rgb, 1), 4096);
  return f32x4.add(f32x4.add(red, green), v128.load(tables + 16 * <usize>load<u8>(rgb, 2), 8192));
}

function reachTwo(rgb: usize, tables: usize, least: v128): v128 {
  const first = f32x4.ge(vectorAt(rgb, tables), least);
  return i16x8.narrow_i32x4_s(first, f32x4.ge(vectorAt(rgb + 3, tables), least));
}

/** A lane for each of four pixels, which is zero unless that pixel reaches a limit. */
function reachFour(rgb: usize, tables: usize, least: v128): v128 {
  return i8x16.narrow_i16x8_s(reachTwo(rgb, tables, least), reachTwo(rgb + 6, tables, least));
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
  for (const end = target + count; target < end; rgb += 24, target += 8) {
    const flags = i16x8.narrow_i32x4_s(
      reachFour(rgb, tables, least),
      reachFour(rgb + 12, tables, least),
    );
    const bytes = i8x16.narrow_i16x8_s(flags, flags);
    v128.store64_lane(target, i8x16.min_u(bytes, i8x16.splat(1)), 0);
  }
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
  for (const end = target + 4 * count; target < end; rgb += 12, target += 16) {
    const a = vectorAt(rgb, tables);
    const b = vectorAt(rgb + 3, tables);
    const c = vectorAt(rgb + 6, tables);
    const d = vectorAt(rgb + 9, tables);
    const ab = v128.shuffle<f32>(a, b, 0, 4, 1, 5);
    const cd = v128.shuffle<f32>(c, d, 0, 4, 1, 5);
    const x = v128.shuffle<f64>(ab, cd, 0, 2);
    const y = v128.shuffle<f64>(ab, cd, 1, 3);
    const pale = v128.shuffle<f64>(
      v128.shuffle<f32>(a, b, 2, 6, 3, 7),
      v128.shuffle<f32>(c, d, 2, 6, 3, 7),
      1,
      3,
    );
    const turns = f32x4.add(f32x4.splat(2), f32x4.div(y, f32x4.add(f32x4.abs(x), f32x4.abs(y))));
    v128.store(target, v128.and(turns, f32x4.eq(pale, f32x4.splat(0))));
  }
}
