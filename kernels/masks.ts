// Binary images, one byte per pixel. Inputs are set where nonzero; outputs are 0 or 1.

function isSet(mask: usize): v128 {
  return i8x16.min_u(v128.load(mask), i8x16.splat(1));
}

function within(values: usize, lowest: v128, highest: v128): v128 {
  const four = v128.load(values);
  return v128.and(f32x4.ge(four, lowest), f32x4.le(four, highest));
}

/** Sets the pixels whose float value lies in `lowest` to `highest`, both included. */
export function threshold(
  source: usize,
  count: i32,
  lowest: f32,
  highest: f32,
  target: usize,
): void {
  const low = f32x4.splat(lowest);
  const high = f32x4.splat(highest);
  for (let i = 0; i < count; i += 16, source += 64) {
    const a = i16x8.narrow_i32x4_s(within(source, low, high), within(source + 16, low, high));
    const b = i16x8.narrow_i32x4_s(within(source + 32, low, high), within(source + 48, low, high));
    v128.store(target + i, i8x16.neg(i8x16.narrow_i16x8_s(a, b)));
  }
}

export function anyChannelAtMost(rgb: usize, count: i32, limit: i32, target: usize): void {
  const firstChannels = i8x16(0, 3, 6, 9, 12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0);
  for (let i = 0; i < count; i += 5, rgb += 15) {
    const darkest = i8x16.min_u(i8x16.min_u(v128.load(rgb), v128.load(rgb, 1)), v128.load(rgb, 2));
    const passed = i8x16.neg(i8x16.le_u(darkest, i8x16.splat(<i8>limit)));
    v128.store64_lane(target + i, i8x16.swizzle(passed, firstChannels), 0);
  }
}

/** Any function of two masks: byte `a + 2b` of `truthTable` is the result. */
export function combineMasks(a: usize, b: usize, count: i32, truthTable: i32, target: usize): void {
  const results = i32x4.splat(truthTable);
  for (let i = 0; i < count; i += 16) {
    const second = isSet(b + i);
    const index = i8x16.add(isSet(a + i), i8x16.add(second, second));
    v128.store(target + i, i8x16.swizzle(results, index));
  }
}

export function countSet(mask: usize, count: i32): i32 {
  let total = 0;
  for (let i = 0; i < count; i += 16) {
    const set = i8x16.bitmask(i8x16.ne(v128.load(mask + i), i8x16.splat(0)));
    total += popcnt(set & ((1 << min(16, count - i)) - 1));
  }
  return total;
}

function orInto(target: usize, source: usize, count: i32): void {
  for (let x = 0; x < count; x += 16) {
    v128.store(target + x, v128.or(v128.load(target + x), v128.load(source + x)));
  }
}

/**
 * Dilates by a symmetric shape whose row `dy` reaches `halfWidths[|dy|]` to either side. With
 * `invert` it dilates the background instead, which erodes; the image's edge has no effect.
 *
 * @param lines Work space of `2 * (width + radius + 32)` bytes.
 * @param spread Zeroed work space of `height` rows of `width + 16` bytes.
 */
export function dilate(
  source: usize,
  width: i32,
  height: i32,
  halfWidths: usize,
  radius: i32,
  invert: bool,
  lines: usize,
  spread: usize,
  target: usize,
): void {
  const flip = i8x16.splat(<i8>invert);
  const stride = width + 16;
  const row = lines + radius;
  const widened = row + width + radius + 32;
  memory.fill(lines, 0, radius);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x += 16) {
      const pixels = v128.xor(isSet(source + y * width + x), flip);
      v128.store(row + x, pixels);
      v128.store(widened + x, pixels);
    }
    memory.fill(row + width, 0, radius + 16);
    // The shape widens towards its middle row, so each step builds on the last.
    for (let dy = radius, reach = 0; dy >= 0; dy--) {
      while (reach < load<i32>(halfWidths + 4 * dy)) {
        reach++;
        orInto(widened, row - reach, width);
        orInto(widened, row + reach, width);
      }
      if (y - dy >= 0) orInto(spread + (y - dy) * stride, widened, width);
      if (dy > 0 && y + dy < height) orInto(spread + (y + dy) * stride, widened, width);
    }
  }
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x += 16) {
      v128.store(target + y * width + x, v128.xor(v128.load(spread + y * stride + x), flip));
    }
  }
}

/**
 * Sets each cell that is at least half set in the mask. Each axis lists its cells' first pixels and
 * then the end of the last. A cell smaller than a pixel takes the pixel that it lies in.
 */
export function poolMask(
  mask: usize,
  width: i32,
  height: i32,
  columnEdges: usize,
  columns: i32,
  rowEdges: usize,
  rows: i32,
  target: usize,
): void {
  for (let row = 0; row < rows; row++) {
    const top = min(load<i32>(rowEdges + 4 * row), height - 1);
    const bottom = max(load<i32>(rowEdges + 4 * row, 4), top + 1);
    for (let column = 0; column < columns; column++) {
      const left = min(load<i32>(columnEdges + 4 * column), width - 1);
      const span = max(load<i32>(columnEdges + 4 * column, 4) - left, 1);
      let count = 0;
      for (let y = top; y < bottom; y++) count += countSet(mask + y * width + left, span);
      store<u8>(target++, <u8>(2 * count >= span * (bottom - top)));
    }
  }
}
