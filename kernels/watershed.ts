// Splitting touching objects: peaks, and flooding from them.

/**
 * Sets the positive pixels that no pixel of their own component exceeds.
 *
 * @param neighbours Pairs of dx and dy, nearest first, so that most pixels fail at once.
 * @param target Zeroed.
 */
export function markPeaks(
  values: usize,
  labels: usize,
  width: i32,
  height: i32,
  neighbours: usize,
  neighbourCount: i32,
  target: usize,
): void {
  const neighboursEnd = neighbours + 8 * neighbourCount;
  for (let y = 0, pixel = 0; y < height; y++) {
    for (let x = 0; x < width; x++, pixel++) {
      const label = load<i32>(labels + 4 * pixel);
      if (label === 0) continue;
      const value = load<f32>(values + 4 * pixel);
      let at = neighbours;
      for (; at < neighboursEnd; at += 8) {
        const nx = x + load<i32>(at);
        const ny = y + load<i32>(at, 4);
        if (<u32>nx >= <u32>width || <u32>ny >= <u32>height) continue;
        const other = 4 * (ny * width + nx);
        if (load<f32>(values + other) > value && load<i32>(labels + other) === label) break;
      }
      if (at === neighboursEnd && value > 0) store<u8>(target + pixel, 1);
    }
  }
}

// The queue of a flood has a first-in, first-out list for each of 4096 heights, and a two-level
// bitmap of those in use. It takes a third of the time of a heap.

const HEIGHTS = 4096;
/** For each height, the first and the last pixel of its list. */
const LISTS = memory.data(8 * HEIGHTS, 8);
const IN_USE = memory.data(HEIGHTS / 8, 8);
let wordsInUse: u64 = 0;

function enqueue(pixel: i32, values: usize, links: usize): void {
  const value = load<f32>(values + 4 * pixel);
  const depth = max(0, min(HEIGHTS - 1, <i32>((<f32>1 - value) * <f32>(HEIGHTS - 1))));
  const list = LISTS + 8 * depth;
  const word = IN_USE + 8 * (depth >> 6);
  const bit = (<u64>1) << depth;
  const last = links + 4 * load<i32>(list, 4);
  store<i32>(select<usize>(last, list, (load<u64>(word) & bit) !== 0), pixel);
  store<i32>(list, pixel, 4);
  store<u64>(word, load<u64>(word) | bit);
  wordsInUse |= (<u64>1) << (depth >> 6);
}

function dequeueHighest(links: usize): i32 {
  const index = <i32>ctz(wordsInUse);
  const word = load<u64>(IN_USE + 8 * index);
  const list = LISTS + 8 * (64 * index + <i32>ctz(word));
  const pixel = load<i32>(list);
  store<i32>(list, load<i32>(links + 4 * pixel));
  // Subtracting 1 and masking clears the lowest bit, if the list or the word is now empty.
  const left = word & (word - <u64>(pixel === load<i32>(list, 4)));
  store<u64>(IN_USE + 8 * index, left);
  wordsInUse &= wordsInUse - <u64>(left === 0);
  return pixel;
}

/** One bit for each of three pixels in a row that is still labelled -1. */
function unclaimedOfThree(labels: usize, first: i32): i32 {
  return i32x4.bitmask(v128.load(labels + 4 * first)) & 7;
}

/**
 * Grows labels downhill from seeds into the 8-connected pixels labelled -1.
 *
 * @param values From 0 to 1.
 * @param seeds Pairs of pixel index and group, sorted by group. Each group floods on its own,
 *   which keeps its pixels in the cache; groups must not touch.
 * @param links Work space of 4 bytes for each pixel.
 */
export function flood(
  values: usize,
  labels: usize,
  width: i32,
  height: i32,
  seeds: usize,
  seedCount: i32,
  links: usize,
): void {
  const seedsEnd = seeds + 8 * seedCount;
  while (seeds < seedsEnd) {
    const group = load<i32>(seeds, 4);
    for (; seeds < seedsEnd && load<i32>(seeds, 4) === group; seeds += 8) {
      enqueue(load<i32>(seeds), values, links);
    }
    while (wordsInUse !== 0) {
      const pixel = dequeueHighest(links);
      const x = <u32>pixel % <u32>width;
      // Four bits to a row of neighbours.
      let open = unclaimedOfThree(labels, pixel - 1) << 4;
      if (pixel >= width) open |= unclaimedOfThree(labels, pixel - width - 1);
      if (pixel < (height - 1) * width) open |= unclaimedOfThree(labels, pixel + width - 1) << 8;
      if (x === 0) open &= 0x666;
      if (x === <u32>width - 1) open &= 0x333;
      for (; open !== 0; open &= open - 1) {
        const other = pixel + ((ctz(open) >> 2) - 1) * width + (ctz(open) & 3) - 1;
        store<i32>(labels + 4 * other, load<i32>(labels + 4 * pixel));
        enqueue(other, values, links);
      }
    }
  }
}
