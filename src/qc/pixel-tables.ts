/**
 * For the kernels of the checks: four floats for each level of each channel, which they add up.
 *
 * @param entry Gives one of the four.
 */
export function pixelTables(
  entry: (channel: number, level: number, lane: number) => number,
): Float32Array {
  const tables = new Float32Array(3 * 256 * 4);
  for (let i = 0; i < tables.length; i++) tables[i] = entry(i >> 10, (i >> 2) & 255, i & 3);
  return tables;
}
