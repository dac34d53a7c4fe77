// The inner loop of nearest-neighbour warping.

function toFixedPoint(value: f64): i64 {
  return <i64>(value * 4294967296.0);
}

/**
 * Fills a row of `count` pixels from the source positions (x, y), (x + stepX, y + stepY) and so on.
 * Positions outside the source are passed over. Where the target's pixels are the longer, their
 * rest is taken from `opaque`, which is a whole target pixel that begins with zeros.
 */
export function warpRow(
  source: usize,
  across: u32,
  down: u32,
  sourceBytes: i32,
  x: f64,
  y: f64,
  stepX: f64,
  stepY: f64,
  target: usize,
  count: i32,
  targetBytes: i32,
  opaque: usize,
): void {
  const kept = -1 >>> (32 - 8 * min(4, sourceBytes));
  const added = load<i32>(opaque);
  const dx = toFixedPoint(stepX);
  const dy = toFixedPoint(stepY);
  let u = toFixedPoint(x);
  let v = toFixedPoint(y);
  for (; count > 0; count--, target += targetBytes, u += dx, v += dy) {
    const column = <u32>(u >> 32);
    const row = <u32>(v >> 32);
    if (column >= across || row >= down) continue;
    const pixel = source + (row * across + column) * sourceBytes;
    if (targetBytes === 4) {
      store<i32>(target, (load<i32>(pixel) & kept) | added);
      continue;
    }
    for (let at = 0; at < targetBytes; at++) {
      store<u8>(target + at, load<u8>((at < sourceBytes ? pixel : opaque) + at));
    }
  }
}
