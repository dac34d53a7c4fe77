// Adam for a matrix whose gradient is a product of thin factors. Every buffer has room to overrun.

/** Elements `first` to `first + count` of left·right, where left is rows × rank and right rank × columns. */
export function expandProduct(
  left: usize,
  right: usize,
  rank: i32,
  columns: i32,
  first: i32,
  count: i32,
  target: usize,
): void {
  for (let done = 0; done < count; ) {
    const row = (first + done) / columns;
    const column = (first + done) % columns;
    const length = min(columns - column, count - done);
    const to = target + (usize(done) << 2);
    for (let k = 0; k < rank; k++) {
      const factor = v128.load32_splat(left + (usize(row * rank + k) << 2));
      const from = right + (usize(k * columns + column) << 2);
      for (let at: usize = 0; at < usize(length) << 2; at += 16) {
        const term = f32x4.mul(factor, v128.load(from + at));
        v128.store(to + at, k === 0 ? term : f32x4.add(v128.load(to + at), term));
      }
    }
    done += length;
  }
}

export function stepAdam(
  values: usize,
  sums: usize,
  squares: usize,
  gradients: usize,
  count: i32,
  decay: f32,
  first: f32,
  second: f32,
  gain: f32,
  floor: f32,
): void {
  for (let at: usize = 0; at < usize(count) << 2; at += 16) {
    const value = v128.load(values + at);
    const gradient = f32x4.add(v128.load(gradients + at), f32x4.mul(value, f32x4.splat(decay)));
    const sum = f32x4.add(f32x4.mul(v128.load(sums + at), f32x4.splat(first)), gradient);
    const square = f32x4.add(
      f32x4.mul(v128.load(squares + at), f32x4.splat(second)),
      f32x4.mul(gradient, gradient),
    );
    const step = f32x4.div(sum, f32x4.add(f32x4.sqrt(square), f32x4.splat(floor)));
    v128.store(sums + at, sum);
    v128.store(squares + at, square);
    v128.store(values + at, f32x4.sub(value, f32x4.mul(step, f32x4.splat(gain))));
  }
}
