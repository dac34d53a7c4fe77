function total(lanes: v128): f32 {
  return (
    f32x4.extract_lane(lanes, 0) +
    f32x4.extract_lane(lanes, 1) +
    (f32x4.extract_lane(lanes, 2) + f32x4.extract_lane(lanes, 3))
  );
}

/**
 * The dot product of each row of `a` with each row of `b`, four of those at a time. `width` and
 * `rowsOfB` are multiples of four.
 */
export function multiplyRows(
  a: usize,
  rowsOfA: i32,
  b: usize,
  rowsOfB: i32,
  width: i32,
  target: usize,
): void {
  const stride: usize = 4 * width;
  let out = target;
  for (let row = a; row < a + stride * rowsOfA; row += stride) {
    for (let block = b; block < b + stride * rowsOfB; block += 4 * stride, out += 16) {
      let first = f32x4.splat(0);
      let second = first;
      let third = first;
      let fourth = first;
      for (let at: usize = 0; at < stride; at += 16) {
        const values = v128.load(row + at);
        first = f32x4.add(first, f32x4.mul(values, v128.load(block + at)));
        second = f32x4.add(second, f32x4.mul(values, v128.load(block + at + stride)));
        third = f32x4.add(third, f32x4.mul(values, v128.load(block + at + 2 * stride)));
        fourth = f32x4.add(fourth, f32x4.mul(values, v128.load(block + at + 3 * stride)));
      }
      v128.store(out, f32x4(total(first), total(second), total(third), total(fourth)));
    }
  }
}
