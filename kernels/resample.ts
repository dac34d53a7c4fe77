/**
 * Resamples 8-bit pixels of up to four channels. Each axis has, per output position, the first
 * source position and `taps` weights.
 *
 * @param line Work space for one source row of floats.
 */
export function resampleBytes(
  source: usize,
  sourceWidth: i32,
  channels: i32,
  firstColumns: usize,
  columnWeights: usize,
  columnTaps: i32,
  firstRows: usize,
  rowWeights: usize,
  rowTaps: i32,
  width: i32,
  height: i32,
  line: usize,
  target: usize,
): void {
  const rowBytes = sourceWidth * channels;
  for (let y = 0; y < height; y++, rowWeights += 4 * rowTaps) {
    const top = source + load<i32>(firstRows + 4 * y) * rowBytes;
    for (let at = 0; at < rowBytes; at += 8) {
      let low = f32x4.splat(0);
      let high = low;
      for (let tap = 0; tap < rowTaps; tap++) {
        const weight = v128.load32_splat(rowWeights + 4 * tap);
        const samples = v128.load8x8_u(top + tap * rowBytes + at);
        const lowSamples = f32x4.convert_i32x4_s(i32x4.extend_low_i16x8_u(samples));
        const highSamples = f32x4.convert_i32x4_s(i32x4.extend_high_i16x8_u(samples));
        low = f32x4.add(low, f32x4.mul(weight, lowSamples));
        high = f32x4.add(high, f32x4.mul(weight, highSamples));
      }
      v128.store(line + 4 * at, low);
      v128.store(line + 4 * at, high, 16);
    }
    let weights = columnWeights;
    for (let x = 0; x < width; x++, target += channels) {
      let pixel = line + 4 * channels * load<i32>(firstColumns + 4 * x);
      let sum = f32x4.splat(0.5);
      for (let tap = 0; tap < columnTaps; tap++, weights += 4, pixel += 4 * channels) {
        sum = f32x4.add(sum, f32x4.mul(v128.load32_splat(weights), v128.load(pixel)));
      }
      const whole = i32x4.trunc_sat_f32x4_s(sum);
      const shorts = i16x8.narrow_i32x4_s(whole, whole);
      v128.store32_lane(target, i8x16.narrow_i16x8_u(shorts, shorts), 0);
    }
  }
}
