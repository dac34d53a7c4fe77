// Hamming distances between codes of 1024 bits. A record is a code and eight further bytes.

const RECORD_BYTES = 136;

function differing(a: usize, b: usize): v128 {
  return i8x16.popcnt(v128.xor(v128.load(a), v128.load(b)));
}

function distanceOf(a: usize, b: usize): i32 {
  const first = i8x16.add(differing(a, b), differing(a + 16, b + 16));
  const second = i8x16.add(differing(a + 32, b + 32), differing(a + 48, b + 48));
  const third = i8x16.add(differing(a + 64, b + 64), differing(a + 80, b + 80));
  const fourth = i8x16.add(differing(a + 96, b + 96), differing(a + 112, b + 112));
  const bytes = i8x16.add(i8x16.add(first, second), i8x16.add(third, fourth));
  const pairs = i16x8.extadd_pairwise_i8x16_u(bytes);
  // The product's top 16 bits are the sum of the four lanes.
  return <i32>(
    (((i64x2.extract_lane(pairs, 0) + i64x2.extract_lane(pairs, 1)) * 0x0001000100010001) >>> 48)
  );
}

/** Lists the index and the distance of each record that is nearer than `limit`. Returns their number. */
export function scanCodes(query: usize, records: usize, count: i32, limit: i32, found: usize): i32 {
  let out = found;
  for (let i = 0; i < count; i++) {
    const distance = distanceOf(query, records + RECORD_BYTES * i);
    if (distance >= limit) continue;
    store<i32>(out, i);
    store<i32>(out, distance, 4);
    out += 8;
  }
  return <i32>((out - found) >> 3);
}

/** Gives each record the index of its nearest centre, which is a record too. */
export function assignCodes(
  records: usize,
  count: i32,
  centres: usize,
  centreCount: i32,
  nearest: usize,
): void {
  for (let i = 0; i < count; i++) {
    for (let centre = 0, least = i32.MAX_VALUE; centre < centreCount; centre++) {
      const distance = distanceOf(records + RECORD_BYTES * i, centres + RECORD_BYTES * centre);
      if (distance >= least) continue;
      least = distance;
      store<i32>(nearest + 4 * i, centre);
    }
  }
}
