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

/** Orders higher values first, and equal ones by arrival. */
function priority(value: f32, arrival: i32): u64 {
  const bits = reinterpret<i32>(value);
  const descending = bits < 0 ? bits : bits ^ 0x7fffffff;
  return ((<u64>(<u32>descending)) << 32) | arrival;
}

/** Places `key` at or above `slot` of a binary min-heap that counts from 1. */
function siftUp(heap: usize, slot: i32, key: u64): void {
  for (; slot > 1; slot >>= 1) {
    const parent = load<u64>(heap + 8 * (slot >> 1));
    if (parent < key) break;
    store<u64>(heap + 8 * slot, parent);
  }
  store<u64>(heap + 8 * slot, key);
}

/** Removes the root, leaving `size` keys. The gap sinks without a branch on the keys. */
function removeRoot(heap: usize, size: i32): void {
  let slot = 1;
  for (let child = 2; child <= size; child = 2 * slot) {
    child += <i32>(load<u64>(heap + 8 * child, 8) < load<u64>(heap + 8 * child));
    store<u64>(heap + 8 * slot, load<u64>(heap + 8 * child));
    slot = child;
  }
  siftUp(heap, slot, load<u64>(heap + 8 * size, 8));
}

/**
 * Grows labels downhill from seeds into the 8-connected pixels labelled -1.
 *
 * @param seeds Pairs of pixel index and group, sorted by group. Each group floods on its own,
 *   which keeps the heap small; groups must not touch.
 * @param arrivals Work space of 4 bytes for each pixel to be flooded.
 * @param heap Work space of 8 bytes for each.
 */
export function flood(
  values: usize,
  labels: usize,
  width: i32,
  height: i32,
  seeds: usize,
  seedCount: i32,
  arrivals: usize,
  heap: usize,
): void {
  const seedsEnd = seeds + 8 * seedCount;
  while (seeds < seedsEnd) {
    const group = load<i32>(seeds, 4);
    let arrived = 0;
    let size = 0;
    for (; seeds < seedsEnd && load<i32>(seeds, 4) === group; seeds += 8) {
      const pixel = load<i32>(seeds);
      store<i32>(arrivals + 4 * arrived, pixel);
      siftUp(heap, ++size, priority(load<f32>(values + 4 * pixel), arrived++));
    }
    while (size > 0) {
      const pixel = load<i32>(arrivals + 4 * load<i32>(heap, 8));
      removeRoot(heap, --size);
      const label = load<i32>(labels + 4 * pixel);
      const y = pixel / width;
      const x = pixel - y * width;
      const span = min(width - 1, x + 1) - max(0, x - 1);
      for (let ny = max(0, y - 1); ny <= min(height - 1, y + 1); ny++) {
        const first = ny * width + max(0, x - 1);
        for (let other = first; other <= first + span; other++) {
          if (load<i32>(labels + 4 * other) !== -1) continue;
          store<i32>(labels + 4 * other, label);
          store<i32>(arrivals + 4 * arrived, other);
          siftUp(heap, ++size, priority(load<f32>(values + 4 * other), arrived++));
        }
      }
    }
  }
}
