// Differences between neighbours in planes of 32-bit floats, whose edges are repeated.

/** Of the 2×2 cells whose top left pixels are the four at `at`, given the byte steps to the others. */
function robertsCross(at: usize, right: i32, down: i32): v128 {
  const falling = f32x4.sub(v128.load(at), v128.load(at + down + right));
  const rising = f32x4.sub(v128.load(at + right), v128.load(at + down));
  const squares = f32x4.add(f32x4.mul(falling, falling), f32x4.mul(rising, rising));
  return f32x4.sqrt(f32x4.mul(squares, f32x4.splat(0.5)));
}

function crossChange(a: usize, b: usize, right: i32, down: i32): v128 {
  return f32x4.abs(f32x4.sub(robertsCross(a, right, down), robertsCross(b, right, down)));
}

export function robertsChange(a: usize, b: usize, width: i32, height: i32, target: usize): void {
  for (let y = 0; y < height; y++) {
    const down = y + 1 < height ? 4 * width : 0;
    const last = 4 * (y * width + width - 1);
    for (let at = 4 * y * width; at < last; at += 16)
      v128.store(target + at, crossChange(a + at, b + at, 4, down));
    v128.store32_lane(target + last, crossChange(a + last, b + last, 0, down), 0);
  }
}

function laplacian(at: usize, left: i32, right: i32, up: i32, down: i32): v128 {
  const across = f32x4.add(v128.load(at - left), v128.load(at + right));
  const along = f32x4.add(v128.load(at - up), v128.load(at + down));
  return f32x4.abs(f32x4.sub(f32x4.add(across, along), f32x4.mul(v128.load(at), f32x4.splat(4))));
}

export function laplacianMagnitude(source: usize, width: i32, height: i32, target: usize): void {
  const side = width > 1 ? 4 : 0;
  for (let y = 0; y < height; y++) {
    const up = y > 0 ? 4 * width : 0;
    const down = y + 1 < height ? 4 * width : 0;
    const first = 4 * y * width;
    const last = first + 4 * (width - 1);
    for (let at = first + 4; at < last; at += 16)
      v128.store(target + at, laplacian(source + at, 4, 4, up, down));
    v128.store32_lane(target + first, laplacian(source + first, 0, side, up, down), 0);
    v128.store32_lane(target + last, laplacian(source + last, side, 0, up, down), 0);
  }
}

/** The mean of the values under the mask in each block, or 0. Edge blocks may be smaller. */
export function blockMeans(
  source: usize,
  mask: usize,
  width: i32,
  height: i32,
  side: i32,
  target: usize,
): void {
  for (let top = 0; top < height; top += side) {
    for (let left = 0; left < width; left += side, target += 4) {
      let total: f32 = 0;
      let count = 0;
      for (let y = top; y < min(top + side, height); y++) {
        const end = y * width + min(left + side, width);
        for (let pixel = y * width + left; pixel < end; pixel++) {
          const isSet = <i32>(load<u8>(mask + pixel) !== 0);
          total += reinterpret<f32>(load<i32>(source + 4 * pixel) & -isSet);
          count += isSet;
        }
      }
      store<f32>(target, total / <f32>max(count, 1));
    }
  }
}
