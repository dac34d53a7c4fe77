// Per-pixel functions of interleaved 8-bit RGB. Results are 32-bit floats.

/** A swizzle that widens one channel of four pixels to 32-bit lanes. */
function channelMask(channel: i32): v128 {
  const first = i32x4.splat(0x80808000 | channel);
  return i32x4.add(first, i32x4(0, 3, 6, 9));
}

function channelOf(pixels: v128, mask: v128): v128 {
  return f32x4.convert_i32x4_s(i8x16.swizzle(pixels, mask));
}

/** Luminance from 0 to 255, with scikit-image's weights. */
export function greyscale(rgb: usize, count: i32, target: usize): void {
  const red = channelMask(0);
  const green = channelMask(1);
  const blue = channelMask(2);
  for (let i = 0; i < count; i += 4) {
    const pixels = v128.load(rgb + 3 * i);
    const r = f32x4.mul(channelOf(pixels, red), f32x4.splat(0.2125));
    const g = f32x4.mul(channelOf(pixels, green), f32x4.splat(0.7154));
    const b = f32x4.mul(channelOf(pixels, blue), f32x4.splat(0.0721));
    v128.store(target + 4 * i, f32x4.add(f32x4.add(r, g), b));
  }
}

export function saturationAndDarkness(
  rgb: usize,
  count: i32,
  saturation: usize,
  darkness: usize,
): void {
  const red = channelMask(0);
  const green = channelMask(1);
  const blue = channelMask(2);
  const one = f32x4.splat(1);
  for (let i = 0; i < count; i += 4) {
    const pixels = v128.load(rgb + 3 * i);
    const r = channelOf(pixels, red);
    const g = channelOf(pixels, green);
    const b = channelOf(pixels, blue);
    const high = f32x4.pmax(f32x4.pmax(r, g), b);
    const low = f32x4.pmin(f32x4.pmin(r, g), b);
    v128.store(saturation + 4 * i, f32x4.div(f32x4.sub(high, low), f32x4.pmax(high, one)));
    v128.store(darkness + 4 * i, f32x4.sub(one, f32x4.div(high, f32x4.splat(255))));
  }
}

function lookUpFour(rgb: usize, table: usize): v128 {
  let values = v128.load32_zero(table + 4 * <usize>load<u8>(rgb));
  values = v128.load32_lane(table + 4 * <usize>load<u8>(rgb, 3), values, 1);
  values = v128.load32_lane(table + 4 * <usize>load<u8>(rgb, 6), values, 2);
  return v128.load32_lane(table + 4 * <usize>load<u8>(rgb, 9), values, 3);
}

/**
 * Looks each channel up in its own table of 256 floats, adds or multiplies the three, adds
 * `offset` and clamps.
 */
export function lookUpAndCombine(
  rgb: usize,
  count: i32,
  tables: usize,
  multiply: bool,
  offset: f32,
  lowest: f32,
  highest: f32,
  target: usize,
): void {
  for (let i = 0; i < count; i += 4, rgb += 12) {
    const r = lookUpFour(rgb, tables);
    const g = lookUpFour(rgb + 1, tables + 1024);
    const b = lookUpFour(rgb + 2, tables + 2048);
    const combined = multiply ? f32x4.mul(f32x4.mul(r, g), b) : f32x4.add(f32x4.add(r, g), b);
    const raised = f32x4.pmax(f32x4.add(combined, f32x4.splat(offset)), f32x4.splat(lowest));
    v128.store(target + 4 * i, f32x4.pmin(raised, f32x4.splat(highest)));
  }
}
