// Passes over label images of 32-bit integers.

export function relabel(labels: usize, count: i32, numbers: usize): void {
  for (let at = labels; at < labels + 4 * count; at += 4) {
    store<i32>(at, load<i32>(numbers + 4 * load<i32>(at)));
  }
}

function add(address: usize, amount: f64): void {
  store<f64>(address, load<f64>(address) + amount);
}

/**
 * Fills a zeroed table with five doubles for each label: its area, the sums of its pixels' centres
 * in x and in y, its first pixel, and 1 if it touches the edge.
 */
export function measureRegions(labels: usize, width: i32, height: i32, table: usize): void {
  for (let y = 0; y < height; y++) {
    const row = labels + 4 * y * width;
    for (let start = 0, end = 0; start < width; start = end) {
      const label = load<i32>(row + 4 * start);
      for (let alike = 4; alike === 4 && end < width; end += alike) {
        alike = ctz(~i32x4.bitmask(i32x4.eq(v128.load(row + 4 * end), i32x4.splat(label))));
      }
      end = min(end, width);
      const entry = table + 40 * label;
      const length = <f64>(end - start);
      if (load<f64>(entry) === 0) store<f64>(entry, y * width + start, 24);
      add(entry, length);
      add(entry + 8, (length * (start + end)) / 2);
      add(entry + 16, length * (y + 0.5));
      if (start === 0 || end === width || y === 0 || y === height - 1) store<f64>(entry, 1, 32);
    }
  }
}
