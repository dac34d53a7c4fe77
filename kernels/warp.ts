// The inner loop of nearest-neighbour warping.

/**
 * Fills a row of `count` pixels from the source positions (x, y), (x + stepX, y + stepY) and so on.
 * Positions outside the source are passed over. Where the target's pixels are the longer, their
 * rest is taken from `opaque`, which is a whole target pixel that begins with zeros.
 */
export function warpRow(
  source: usize,
  across: i32,
  down: i32,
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
  for (let i = 0; i < count; i++, target += targetBytes, x += stepX, y += stepY) {
    if (!(x >= 0 && y >= 0 && x < across && y < down)) continue;
    const pixel = source + (<i32>y * across + <i32>x) * sourceBytes;
    if (targetBytes === 4) {
      store<i32>(target, (load<i32>(pixel) & kept) | added);
      continue;
    }
    for (let at = 0; at < targetBytes; at++) {
      store<u8>(target + at, load<u8>((at < sourceBytes ? pixel : opaque) + at));
    }
  }
}
