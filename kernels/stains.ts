// Changes of colour in interleaved 8-bit RGB. `tables` has an entry for each of the 256 levels of
// red, then of green, then of blue.

/** Adding it leaves a float's nearest whole number in its low bits. */
const ROUNDER: f32 = 8388608;
/** Where CIELAB's cube root gives way to its tangent. */
const KNEE: f32 = 6.0 / 29.0;

function entryOf(tables: usize, rgb: usize, channel: i32): v128 {
  return v128.load(tables + 4096 * channel + 16 * <usize>load<u8>(rgb + channel));
}

/** Each pixel becomes the product of its three entries, which are vectors of red, green and blue. */
export function multiplyEntries(rgb: usize, count: i32, target: usize, tables: usize): void {
  const lowBytes = i32x4.splat(0x080400);
  const white = f32x4.splat(255);
  const rounder = f32x4.splat(ROUNDER);
  for (const end = rgb + 3 * count; rgb < end; rgb += 3, target += 3) {
    const pair = f32x4.mul(entryOf(tables, rgb, 0), entryOf(tables, rgb, 1));
    const product = f32x4.pmin(f32x4.mul(pair, entryOf(tables, rgb, 2)), white);
    v128.store32_lane(target, i8x16.swizzle(f32x4.add(product, rounder), lowBytes), 0);
  }
}

// The way to CIELAB and back is in short passes over three planes of floats, `stride` bytes apart.
// One loop through all of it would wait on its own results, and takes twice as long.

/**
 * The cube roots of X, Y and Z.
 *
 * @param tables Entries of three 16-bit parts, whose sums are the places of X, Y and Z in `roots`.
 */
export function lookUpRoots(
  rgb: usize,
  count: i32,
  planes: usize,
  stride: usize,
  tables: usize,
  roots: usize,
): void {
  for (const end = rgb + 3 * count; rgb < end; rgb += 3, planes += 4) {
    const places =
      load<u64>(tables + 8 * <usize>load<u8>(rgb)) +
      load<u64>(tables + 8 * <usize>load<u8>(rgb, 1), 2048) +
      load<u64>(tables + 8 * <usize>load<u8>(rgb, 2), 4096);
    store<u32>(planes, load<u32>(roots + 4 * (<usize>places & 0xffff)));
    store<u32>(planes + stride, load<u32>(roots + 4 * (<usize>places >> 16)));
    store<u32>(planes + 2 * stride, load<u32>(roots + 4 * <usize>(places >> 32)));
  }
}

function weigh(x: v128, y: v128, z: v128, wx: v128, wy: v128, wz: v128, offset: v128): v128 {
  const pair = f32x4.add(f32x4.mul(x, wx), f32x4.mul(y, wy));
  return f32x4.add(pair, f32x4.add(f32x4.mul(z, wz), offset));
}

/** @param map For each plane, four floats: the weights of the three, and an offset. */
export function mixPlanes(planes: usize, stride: usize, count: i32, map: usize): void {
  const ax = v128.load32_splat(map);
  const ay = v128.load32_splat(map, 4);
  const az = v128.load32_splat(map, 8);
  const aOffset = v128.load32_splat(map, 12);
  const bx = v128.load32_splat(map, 16);
  const by = v128.load32_splat(map, 20);
  const bz = v128.load32_splat(map, 24);
  const bOffset = v128.load32_splat(map, 28);
  const cx = v128.load32_splat(map, 32);
  const cy = v128.load32_splat(map, 36);
  const cz = v128.load32_splat(map, 40);
  const cOffset = v128.load32_splat(map, 44);
  for (const end = planes + 4 * count; planes < end; planes += 16) {
    const x = v128.load(planes);
    const y = v128.load(planes + stride);
    const z = v128.load(planes + 2 * stride);
    v128.store(planes, weigh(x, y, z, ax, ay, az, aOffset));
    v128.store(planes + stride, weigh(x, y, z, bx, by, bz, bOffset));
    v128.store(planes + 2 * stride, weigh(x, y, z, cx, cy, cz, cOffset));
  }
}

/** Undoes CIELAB's root, in place. */
export function cubeRoots(values: usize, count: i32): void {
  const knee = f32x4.splat(KNEE);
  const slope = f32x4.splat(3 * KNEE * KNEE);
  for (const end = values + 4 * count; values < end; values += 16) {
    const root = v128.load(values);
    const above = f32x4.pmax(root, knee);
    const cube = f32x4.mul(f32x4.mul(above, above), above);
    v128.store(values, f32x4.add(cube, f32x4.mul(f32x4.sub(root, above), slope)));
  }
}

/** Writes RGB, and spoils the planes. `levels` has the byte for each of their values from 0 to `last`. */
export function lookUpLevels(
  planes: usize,
  stride: usize,
  count: i32,
  levels: usize,
  last: f32,
  target: usize,
): void {
  const lowest = f32x4.splat(ROUNDER);
  const highest = f32x4.splat(ROUNDER + last);
  for (let at = planes; at < planes + 3 * stride; at += 16)
    v128.store(at, f32x4.pmin(f32x4.pmax(f32x4.add(v128.load(at), lowest), lowest), highest));
  for (const end = planes + 4 * count; planes < end; planes += 4, target += 3) {
    store<u8>(target, load<u8>(levels + load<u16>(planes)));
    store<u8>(target, load<u8>(levels + load<u16>(planes + stride)), 1);
    store<u8>(target, load<u8>(levels + load<u16>(planes + 2 * stride)), 2);
  }
}

/**
 * Puts the original back, in `changed`, where its darkest channel reaches `glass`, and mixes the
 * two in the `ramp` levels below.
 */
export function restoreGlass(
  original: usize,
  changed: usize,
  count: i32,
  glass: i32,
  ramp: i32,
): void {
  const reds = i8x16(0, 0, 0, 3, 3, 3, 6, 6, 6, 9, 9, 9, 12, 12, 12, 15);
  const greens = i8x16.add(reds, i8x16.splat(1));
  const blues = i8x16.add(reds, i8x16.splat(2));
  const level = i8x16.splat(<i8>glass);
  const deepest = i8x16.splat(<i8>ramp);
  const perLevel = i16x8.splat(<i16>(32767 / ramp));
  let next = v128.load(changed);
  // Five pixels fill 15 bytes. The 16th is read before it is overwritten, and then written again.
  for (let at = 0; at < 3 * count; at += 15) {
    const before = v128.load(original + at);
    const after = next;
    next = v128.load(changed + at + 15);
    const darkest = i8x16.min_u(
      i8x16.min_u(i8x16.swizzle(before, reds), i8x16.swizzle(before, greens)),
      i8x16.swizzle(before, blues),
    );
    const depth = i8x16.min_u(i8x16.sub_sat_u(level, darkest), deepest);
    const low = mix(
      i16x8.extend_low_i8x16_u(before),
      i16x8.extend_low_i8x16_u(after),
      i16x8.mul(i16x8.extend_low_i8x16_u(depth), perLevel),
    );
    const high = mix(
      i16x8.extend_high_i8x16_u(before),
      i16x8.extend_high_i8x16_u(after),
      i16x8.mul(i16x8.extend_high_i8x16_u(depth), perLevel),
    );
    v128.store(changed + at, i8x16.narrow_i16x8_u(low, high));
  }
}

/** @param share Of `to`, in 32,768ths. */
function mix(from: v128, to: v128, share: v128): v128 {
  return i16x8.add(from, i16x8.q15mulr_sat_s(i16x8.sub(to, from), share));
}
