// What a threshold is chosen from.

/** In place, moves the floats under the mask to the front. Returns how many they are. */
export function keepUnder(values: usize, mask: usize, count: i32): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    store<i32>(values + 4 * kept, load<i32>(values + 4 * i));
    kept += <i32>(load<u8>(mask + i) !== 0);
  }
  return kept;
}

/** Writes four candidates for the lowest of the floats, and then four for the highest. */
export function findRange(values: usize, count: i32, target: usize): void {
  let lowest = f32x4.splat(Infinity);
  let highest = f32x4.splat(-Infinity);
  // The last vector is filled up with the last value.
  v128.store(values + 4 * count, v128.load32_splat(values + 4 * count - 4));
  for (const end = values + 4 * count; values < end; values += 16) {
    lowest = f32x4.pmin(lowest, v128.load(values));
    highest = f32x4.pmax(highest, v128.load(values));
  }
  v128.store(target, lowest);
  v128.store(target, highest, 16);
}

/** Counts the floats in bins from `lowest`, which no value may lie below, up to bin `last`. */
export function countBins(
  values: usize,
  count: i32,
  lowest: f64,
  binsPerUnit: f64,
  last: i32,
  counts: usize,
): void {
  for (const end = values + 4 * count; values < end; values += 4) {
    const place = (<f64>load<f32>(values) - lowest) * binsPerUnit;
    const at = counts + 4 * <usize>min<u32>(<u32>last, <u32>(<i32>place));
    store<u32>(at, load<u32>(at) + 1);
  }
}
