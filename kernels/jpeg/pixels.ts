// From decoded planes to RGB: chroma upsampling and colour conversion, rounded as libjpeg does.

/** For each of three output vectors and three channels, the swizzle that places its bytes. */
const INTERLEAVE = memory.data(9 * 16, 16);

function fillInterleave(): void {
  memory.fill(INTERLEAVE, 0x80, 9 * 16);
  for (let at = 0; at < 48; at++) {
    store<u8>(INTERLEAVE + 16 * (3 * (at >> 4) + (at % 3)) + (at & 15), at / 3);
  }
}
fillInterleave();

function pick(red: v128, green: v128, blue: v128, masks: usize): v128 {
  return v128.or(
    v128.or(i8x16.swizzle(red, v128.load(masks)), i8x16.swizzle(green, v128.load(masks, 16))),
    i8x16.swizzle(blue, v128.load(masks, 32)),
  );
}

function storeInterleaved(red: v128, green: v128, blue: v128, target: usize): void {
  v128.store(target, pick(red, green, blue, INTERLEAVE));
  v128.store(target, pick(red, green, blue, INTERLEAVE + 48), 16);
  v128.store(target, pick(red, green, blue, INTERLEAVE + 96), 32);
}

/** Interleaves three rows of `count` samples. */
export function interleave(red: usize, green: usize, blue: usize, count: i32, target: usize): void {
  for (let x = 0; x < count; x += 16, target += 48) {
    storeInterleaved(v128.load(red + x), v128.load(green + x), v128.load(blue + x), target);
  }
}

function timesThree(values: v128): v128 {
  return i16x8.add(i16x8.add(values, values), values);
}

/**
 * Doubles samples `from` to `to` of a chroma row with the 3:1 triangle filter. `far` is the next
 * nearest row, or 0 if the plane has full height. `sums` is work space.
 */
export function upsampleRow(
  near: usize,
  far: usize,
  from: i32,
  to: i32,
  width: i32,
  sums: usize,
  target: usize,
): void {
  const evenBias = i16x8.splat(far !== 0 ? 8 : 4);
  const oddBias = i16x8.splat(far !== 0 ? 7 : 8);
  if (far === 0) far = near;
  for (let x = max(0, from - 1); x <= to; x += 8) {
    const sum = i16x8.add(timesThree(v128.load8x8_u(near + x)), v128.load8x8_u(far + x));
    v128.store(sums + 2 * x, sum, 2);
  }
  store<u16>(sums, load<u16>(sums, 2));
  store<u16>(sums + 2 * width, load<u16>(sums + 2 * width), 2);
  for (let x = from; x < to; x += 8) {
    const at = sums + 2 * x;
    const centre = timesThree(v128.load(at, 2));
    const even = i16x8.shr_u(i16x8.add(i16x8.add(centre, v128.load(at)), evenBias), 4);
    const odd = i16x8.shr_u(i16x8.add(i16x8.add(centre, v128.load(at, 4)), oddBias), 4);
    v128.store(target + 2 * x, v128.or(even, i16x8.shl(odd, 8)));
  }
}

/** Factors of the JFIF conversion, less their whole parts: green's pair, red's and blue's. */
const FACTORS = memory.data<i16>([-22554, 18734, 13173, 25297], 8);
const HALF = memory.data<i32>([1 << 15], 4);

function greenFraction(chroma: v128): v128 {
  const scaled = i32x4.dot_i16x8_s(chroma, v128.load32_splat(FACTORS));
  return i32x4.shr_s(i32x4.add(scaled, v128.load32_splat(HALF)), 16);
}

function greenOf(y: v128, cb: v128, cr: v128): v128 {
  const fraction = i16x8.narrow_i32x4_s(
    greenFraction(v128.shuffle<i16>(cb, cr, 0, 8, 1, 9, 2, 10, 3, 11)),
    greenFraction(v128.shuffle<i16>(cb, cr, 4, 12, 5, 13, 6, 14, 7, 15)),
  );
  return i16x8.add(i16x8.sub(y, cr), fraction);
}

function redOrBlue(y: v128, chroma: v128, factor: usize): v128 {
  return i16x8.add(i16x8.add(y, chroma), i16x8.q15mulr_sat_s(chroma, v128.load16_splat(factor)));
}

/** Converts rows of Y, Cb and Cr to interleaved RGB, in two halves of eight pixels at a time. */
export function convertRow(
  luma: usize,
  blueChroma: usize,
  redChroma: usize,
  count: i32,
  target: usize,
): void {
  const centre = i16x8.splat(128);
  for (let x = 0; x < count; x += 16, target += 48) {
    const y0 = v128.load8x8_u(luma + x);
    const y1 = v128.load8x8_u(luma + x, 8);
    const cb0 = i16x8.sub(v128.load8x8_u(blueChroma + x), centre);
    const cb1 = i16x8.sub(v128.load8x8_u(blueChroma + x, 8), centre);
    const cr0 = i16x8.sub(v128.load8x8_u(redChroma + x), centre);
    const cr1 = i16x8.sub(v128.load8x8_u(redChroma + x, 8), centre);
    storeInterleaved(
      i8x16.narrow_i16x8_u(redOrBlue(y0, cr0, FACTORS + 4), redOrBlue(y1, cr1, FACTORS + 4)),
      i8x16.narrow_i16x8_u(greenOf(y0, cb0, cr0), greenOf(y1, cb1, cr1)),
      i8x16.narrow_i16x8_u(redOrBlue(y0, cb0, FACTORS + 6), redOrBlue(y1, cb1, FACTORS + 6)),
      target,
    );
  }
}
