// Changes of colour in interleaved 8-bit RGB. A pixel is one vector, whose last lane is idle, and
// `tables` holds such a vector for each of the 256 levels of red, then of green, then of blue.

/** Adding it leaves a float's nearest whole number in its low bits. */
const ROUNDER: f32 = 8388608;
/** Where CIELAB's cube root gives way to a line. */
const KNEE: f32 = 6.0 / 29.0;
const TOE_SLOPE: f32 = 841.0 / 108.0;
const TOE_OFFSET: f32 = 4.0 / 29.0;

function entryOf(tables: usize, rgb: usize, channel: i32): v128 {
  return v128.load(tables + 4096 * channel + 16 * <usize>load<u8>(rgb + channel));
}

function roundWithin(values: v128, highest: f32): v128 {
  const within = f32x4.pmin(f32x4.splat(highest), f32x4.pmax(f32x4.splat(0), values));
  return f32x4.add(within, f32x4.splat(ROUNDER));
}

/** Each pixel becomes the product of its three entries. */
export function multiplyEntries(rgb: usize, count: i32, tables: usize, target: usize): void {
  const lowBytes = i32x4.splat(0x080400);
  for (let i = 0; i < count; i++, rgb += 3, target += 3) {
    const pair = f32x4.mul(entryOf(tables, rgb, 0), entryOf(tables, rgb, 1));
    const product = f32x4.mul(pair, entryOf(tables, rgb, 2));
    v128.store32_lane(target, i8x16.swizzle(roundWithin(product, 255), lowBytes), 0);
  }
}

/** A third of the exponent's bits is a guess within 4%, and a step of Halley's method cubes that error. */
function cubeRoot(x: v128): v128 {
  const third = f32x4.mul(f32x4.convert_i32x4_s(i32x4.shr_u(x, 8)), f32x4.splat(1.0 / 3.0));
  const guess = i32x4.add(
    i32x4.shl(f32x4.add(third, f32x4.splat(ROUNDER)), 8),
    i32x4.splat(709921077),
  );
  const cube = f32x4.mul(f32x4.mul(guess, guess), guess);
  const both = f32x4.add(cube, x);
  return f32x4.div(f32x4.mul(guess, f32x4.add(both, x)), f32x4.add(both, cube));
}

/** CIELAB's curve, of the sum of a pixel's three entries. */
function compressed(tables: usize, rgb: usize): v128 {
  const pair = f32x4.add(entryOf(tables, rgb, 0), entryOf(tables, rgb, 1));
  const xyz = f32x4.add(pair, entryOf(tables, rgb, 2));
  const toe = f32x4.add(f32x4.mul(xyz, f32x4.splat(TOE_SLOPE)), f32x4.splat(TOE_OFFSET));
  return v128.bitselect(cubeRoot(xyz), toe, f32x4.gt(xyz, f32x4.splat(KNEE * KNEE * KNEE)));
}

function expanded(f: v128): v128 {
  const toe = f32x4.mul(f32x4.sub(f, f32x4.splat(TOE_OFFSET)), f32x4.splat(1 / TOE_SLOPE));
  return v128.bitselect(f32x4.mul(f32x4.mul(f, f), f), toe, f32x4.gt(f, f32x4.splat(KNEE)));
}

/** @param map Four vectors: what each of the three lanes contributes, and an offset. */
function affine(map: usize, v: v128): v128 {
  const first = f32x4.mul(v128.shuffle<f32>(v, v, 0, 0, 0, 0), v128.load(map));
  const second = f32x4.mul(v128.shuffle<f32>(v, v, 1, 1, 1, 1), v128.load(map, 16));
  const third = f32x4.mul(v128.shuffle<f32>(v, v, 2, 2, 2, 2), v128.load(map, 32));
  return f32x4.add(f32x4.add(first, second), f32x4.add(third, v128.load(map, 48)));
}

/** Writes `map` of each pixel's compressed XYZ, as a vector. */
export function compressColours(
  rgb: usize,
  count: i32,
  tables: usize,
  map: usize,
  target: usize,
): void {
  for (let i = 0; i < count; i++)
    v128.store(target + 16 * i, affine(map, compressed(tables, rgb + 3 * i)));
}

/**
 * The way back from vectors of compressed XYZ.
 *
 * @param map Takes XYZ to places in `levels`, which holds the byte for each from 0 to `lastPlace`.
 */
export function expandColours(
  vectors: usize,
  count: i32,
  map: usize,
  levels: usize,
  lastPlace: f32,
  target: usize,
): void {
  for (let i = 0; i < count; i++, target += 3) {
    const places = roundWithin(affine(map, expanded(v128.load(vectors + 16 * i))), lastPlace);
    store<u8>(target, load<u8>(levels + i16x8.extract_lane_u(places, 0)));
    store<u8>(target, load<u8>(levels + i16x8.extract_lane_u(places, 2)), 1);
    store<u8>(target, load<u8>(levels + i16x8.extract_lane_u(places, 4)), 2);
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
  const toDarkest = i8x16(0, 0, 0, 3, 3, 3, 6, 6, 6, 9, 9, 9, 12, 12, 12, 15);
  const one = i8x16.splat(1);
  const perLevel = i16x8.splat(<i16>(32767 / ramp));
  let next = v128.load(changed);
  // Five pixels fill 15 bytes. The 16th is read before it is overwritten, and then written again.
  for (let at = 0; at < 3 * count; at += 15) {
    const before = v128.load(original + at);
    const after = next;
    next = v128.load(changed + at + 15);
    const greens = i8x16.add(toDarkest, one);
    const darkest = i8x16.min_u(
      i8x16.min_u(i8x16.swizzle(before, toDarkest), i8x16.swizzle(before, greens)),
      i8x16.swizzle(before, i8x16.add(greens, one)),
    );
    const depth = i8x16.min_u(
      i8x16.sub_sat_u(i8x16.splat(<i8>glass), darkest),
      i8x16.splat(<i8>ramp),
    );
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
