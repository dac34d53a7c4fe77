// The inner loops of nearest-neighbour warping. Positions are in fixed point, with 32 bits of fraction.

function toFixedPoint(value: f64): i64 {
  return <i64>(value * 4294967296.0);
}

/** One coordinate of a point on a block's left or right edge. */
function onEdge(top: usize, share: f64): f64 {
  return load<f64>(top) + share * (load<f64>(top, 32) - load<f64>(top));
}

/**
 * Fills a block from the source. `corners` has the source's x and y for its top left, top right,
 * bottom left and bottom right. Positions outside the source are passed over. Where the target's
 * pixels are the longer, their rest is taken from `opaque`, a whole target pixel that begins with zeros.
 */
export function warpBlock(
  source: usize,
  across: u32,
  down: u32,
  sourceBytes: i32,
  corners: usize,
  target: usize,
  stride: usize,
  width: i32,
  height: i32,
  targetBytes: i32,
  opaque: usize,
): void {
  const kept = -1 >>> (32 - 8 * min(4, sourceBytes));
  const added = load<i32>(opaque);
  for (let y = 0; y < height; y++, target += stride) {
    const share = <f64>y / height;
    let u = toFixedPoint(onEdge(corners, share));
    let v = toFixedPoint(onEdge(corners + 8, share));
    const du = (toFixedPoint(onEdge(corners + 16, share)) - u) / width;
    const dv = (toFixedPoint(onEdge(corners + 24, share)) - v) / width;
    const end = target + width * targetBytes;
    if (targetBytes === 4) {
      for (let to = target; to < end; to += 4, u += du, v += dv) {
        const column = <u32>(u >> 32);
        const row = <u32>(v >> 32);
        if (column >= across || row >= down) continue;
        store<i32>(to, (load<i32>(source + (row * across + column) * sourceBytes) & kept) | added);
      }
      continue;
    }
    for (let to = target; to < end; to += targetBytes, u += du, v += dv) {
      const column = <u32>(u >> 32);
      const row = <u32>(v >> 32);
      if (column >= across || row >= down) continue;
      const pixel = source + (row * across + column) * sourceBytes;
      for (let at = 0; at < targetBytes; at++) {
        store<u8>(to + at, load<u8>((at < sourceBytes ? pixel : opaque) + at));
      }
    }
  }
}
