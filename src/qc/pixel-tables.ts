/** For the kernels of the checks: four floats for each level of each channel, which they add up. */
export function pixelTables(
  entry: (channel: number, level: number) => readonly number[],
): Float32Array {
  const tables = new Float32Array(3 * 256 * 4);
  for (let i = 0; i < 3 * 256; i++) tables.set(entry(i >> 8, i & 255), 4 * i);
  return tables;
}
