// Connected components over runs: a mask has far fewer horizontal runs than pixels.

/**
 * Lists the runs of set pixels (or of unset ones) as pairs of pixel indices, start and end.
 * Returns their number.
 */
export function findRuns(mask: usize, width: i32, height: i32, ofUnset: bool, runs: usize): i32 {
  const flip = ofUnset ? 0 : 0xffff;
  let out = runs;
  for (let rowStart = 0; rowStart < width * height; rowStart += width) {
    let previous = 0;
    // The last chunk reaches past the row, where nothing is set, and so closes an open run.
    for (let x = 0; x <= width; x += 16) {
      const unset = i8x16.bitmask(i8x16.eq(v128.load(mask + rowStart + x), i8x16.splat(0)));
      const chunk = (unset ^ flip) & ((1 << min(16, width - x)) - 1);
      let changes = (chunk ^ ((chunk << 1) | previous)) & 0xffff;
      for (; changes !== 0; changes &= changes - 1, out += 4) {
        store<i32>(out, rowStart + x + ctz(changes));
      }
      previous = chunk >> 15;
    }
  }
  return <i32>((out - runs) >> 3);
}

function findRoot(parents: usize, run: i32): i32 {
  let parent = load<i32>(parents + 4 * run);
  while (parent !== run) {
    const grandparent = load<i32>(parents + 4 * parent);
    store<i32>(parents + 4 * run, grandparent);
    run = grandparent;
    parent = load<i32>(parents + 4 * run);
  }
  return run;
}

/** Gives each run its component's number, from 1 in raster order. Returns how many there are. */
export function labelRuns(runs: usize, count: i32, width: i32, diagonal: bool, labels: usize): i32 {
  const reach = <i32>diagonal;
  let rowStart = 0;
  let above = 0;
  for (let run = 0; run < count; run++) {
    store<i32>(labels + 4 * run, run);
    const start = load<i32>(runs + 8 * run);
    while (start >= rowStart + width) rowStart += width;
    const from = max(start - reach, rowStart) - width;
    const to = min(load<i32>(runs + 8 * run, 4) + reach, rowStart + width) - width;
    while (load<i32>(runs + 8 * above, 4) <= from) above++;
    for (let other = above; load<i32>(runs + 8 * other) < to; other++) {
      const a = findRoot(labels, other);
      const b = findRoot(labels, run);
      store<i32>(labels + 4 * max(a, b), min(a, b));
    }
  }
  // A parent precedes its children, so it already holds its final label when they look.
  let components = 0;
  for (let run = 0; run < count; run++) {
    const parent = load<i32>(labels + 4 * run);
    store<i32>(labels + 4 * run, parent === run ? ++components : load<i32>(labels + 4 * parent));
  }
  return components;
}

/**
 * Paints each run with its label's entry in `values`, on a zeroed image of 1 or 4 bytes a pixel.
 * Whole vectors are stored, and one of zeros mends the overrun: runs come in rising order.
 */
export function paintRuns(
  runs: usize,
  labels: usize,
  count: i32,
  values: usize,
  pixelBytes: i32,
  target: usize,
): void {
  for (let run = 0; run < count; run++) {
    const value = load<i32>(values + 4 * load<i32>(labels + 4 * run));
    if (value === 0) continue;
    const pixels = i32x4.splat(pixelBytes === 1 ? value * 0x01010101 : value);
    const end = target + pixelBytes * load<i32>(runs + 8 * run, 4);
    for (let at = target + pixelBytes * load<i32>(runs + 8 * run); at < end; at += 16)
      v128.store(at, pixels);
    v128.store(end, i32x4.splat(0));
  }
}
