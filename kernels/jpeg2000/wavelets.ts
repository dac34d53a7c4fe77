// The inverse wavelet transform, by lifting (ITU-T T.800, annex F). Floats hold the reversible
// transform's integers exactly, so both kinds share one path.

const LOW_GAIN: f32 = 1.230174105;
/** 2 / LOW_GAIN as OpenJPEG rounds it, so that we give the pixels that OpenSlide does. */
const HIGH_GAIN: f32 = 1.625732422;
/** The steps alternate between the low and the high samples. */
const LOSSY_STEPS = memory.data<f32>([-0.443506852, -0.882911075, 0.052980118, 1.586134342], 4);

function stepCount(isLossless: bool): i32 {
  return isLossless ? 2 : 4;
}

function scale(row: usize, count: i32, gain: f32): void {
  for (const end = row + 4 * count; row < end; row += 16) {
    v128.store(row, f32x4.mul(v128.load(row), f32x4.splat(gain)));
  }
}

/** Adds the weighted sum of two rows to a third. */
function lift(row: usize, a: usize, b: usize, count: i32, step: i32, isLossless: bool): void {
  const weight = f32x4.splat(isLossless ? (step ? 0.5 : -0.25) : load<f32>(LOSSY_STEPS + 4 * step));
  const bias = f32x4.splat(step ? 0 : 0.25);
  for (let at = 0; at < 4 * count; at += 16) {
    let change = f32x4.mul(f32x4.add(v128.load(a + at), v128.load(b + at)), weight);
    if (isLossless) change = f32x4.floor(f32x4.add(change, bias));
    v128.store(row + at, f32x4.add(v128.load(row + at), change));
  }
}

function synthesiseRow(low: usize, high: usize, width: i32, isLossless: bool, target: usize): void {
  const lows = (width + 1) >> 1;
  const highs = width >> 1;
  if (width > 1 && !isLossless) {
    scale(low, lows, LOW_GAIN);
    scale(high, highs, HIGH_GAIN);
  }
  for (let step = 0; width > 1 && step < stepCount(isLossless); step += 2) {
    // The row is mirrored at both ends.
    store<f32>(high - 4, load<f32>(high));
    store<f32>(high + 4 * highs, load<f32>(high + 4 * highs - 4));
    lift(low, high - 4, high, lows, step, isLossless);
    store<f32>(low + 4 * lows, load<f32>(low + 4 * lows - 4));
    lift(high, low, low + 4, highs, step + 1, isLossless);
  }
  for (let at = 0; at < 4 * lows; at += 16, target += 32) {
    const even = v128.load(low + at);
    const odd = v128.load(high + at);
    v128.store(target, v128.shuffle<f32>(even, odd, 0, 4, 1, 5));
    v128.store(target, v128.shuffle<f32>(even, odd, 2, 6, 3, 7), 16);
  }
}

function synthesiseColumns(
  rows: usize,
  stride: usize,
  width: i32,
  height: i32,
  isLossless: bool,
): void {
  for (let y = 0; y < height && !isLossless; y++) {
    scale(rows + y * stride, width, y & 1 ? HIGH_GAIN : LOW_GAIN);
  }
  for (let step = 0; step < stepCount(isLossless); step++) {
    for (let y = step & 1; y < height; y += 2) {
      const above = rows + abs(y - 1) * stride;
      const below = y + 1 < height ? rows + (y + 1) * stride : above;
      lift(rows + y * stride, above, below, width, step, isLossless);
    }
  }
}

/**
 * Makes one resolution from its four bands. In `bands`, even rows hold LL and then, from byte
 * `split`, HL; odd rows hold LH and HH. Each half has eight floats to spare.
 */
export function synthesiseBands(
  bands: usize,
  split: usize,
  width: i32,
  height: i32,
  isLossless: bool,
  target: usize,
): void {
  const stride = 2 * split;
  for (let y = 0; y < height; y++, bands += stride) {
    synthesiseRow(bands, bands + split, width, isLossless, target + y * stride);
  }
  if (height > 1) synthesiseColumns(target, stride, width, height, isLossless);
}

export function copyRows(
  source: usize,
  sourceStride: usize,
  bytes: usize,
  rows: i32,
  target: usize,
  targetStride: usize,
): void {
  for (; rows > 0; rows--, source += sourceStride, target += targetStride) {
    memory.copy(target, source, bytes);
  }
}
