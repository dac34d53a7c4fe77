// The slow, obvious form of each kernel.

const clamp = (value, size) => Math.min(size - 1, Math.max(0, value));
const mirror = (value, size) => {
  if (size === 1) return 0;
  if (value < 0) return mirror(-value, size);
  return value < size ? value : mirror(2 * size - 2 - value, size);
};

export const mapPixels = ({ width, height }, at) =>
  Array.from({ length: width * height }, (_, i) => at(i % width, Math.floor(i / width), i));

export const offsetsWithin = (reach) =>
  mapPixels({ width: 2 * reach + 1, height: 2 * reach + 1 }, (x, y) => [x - reach, y - reach]);

export const valueAt = ({ data, width, height }, x, y) =>
  x >= 0 && y >= 0 && x < width && y < height ? data[y * width + x] : undefined;

export function gaussianBlur(plane, { sigma, radius, border }) {
  const resolve = { mirror, repeat: clamp, renormalise: (value) => value }[border];
  return mapPixels(plane, (x, y) => {
    let sum = 0;
    let weights = 0;
    for (const [dx, dy] of offsetsWithin(radius)) {
      const value = valueAt(plane, resolve(x + dx, plane.width), resolve(y + dy, plane.height));
      if (value === undefined) continue;
      const weight = Math.exp(-(dx * dx + dy * dy) / (2 * sigma * sigma));
      sum += weight * value;
      weights += weight;
    }
    return sum / weights;
  });
}

export const median = (plane, radius) =>
  mapPixels(plane, (x, y) => {
    const values = offsetsWithin(radius).map(([dx, dy]) =>
      valueAt(plane, clamp(x + dx, plane.width), clamp(y + dy, plane.height)),
    );
    return values.sort((a, b) => a - b)[values.length >> 1];
  });

/** What lies under a disc at each pixel, less what is outside the image. */
export const underDisc = (mask, radius) =>
  mapPixels(mask, (x, y) =>
    offsetsWithin(Math.floor(radius))
      .filter(([dx, dy]) => dx * dx + dy * dy <= radius * radius)
      .flatMap(([dx, dy]) => valueAt(mask, x + dx, y + dy) ?? []),
  );

export function label(mask, connectivity) {
  const labels = mapPixels(mask, () => 0);
  const steps = offsetsWithin(1).filter(([dx, dy]) => connectivity === 8 || dx * dy === 0);
  const spread = (x, y, value) => {
    if (!valueAt(mask, x, y) || labels[y * mask.width + x]) return;
    labels[y * mask.width + x] = value;
    for (const [dx, dy] of steps) spread(x + dx, y + dy, value);
  };
  let count = 0;
  mapPixels(mask, (x, y, i) => mask.data[i] && !labels[i] && spread(x, y, ++count));
  return labels;
}

/** Floods from the highest pixel that waits, and among equals from the one that came first. */
export function watershed(plane, mask, seeds) {
  const labels = mapPixels(mask, () => 0);
  for (const [i, pixel] of seeds.entries()) labels[pixel] = i + 1;
  const waiting = [...seeds];
  while (waiting.length > 0) {
    const pixel = waiting.sort((a, b) => plane.data[b] - plane.data[a]).shift();
    for (const [dx, dy] of offsetsWithin(1)) {
      const other = pixel + dy * mask.width + dx;
      const isInside = valueAt(
        mask,
        (pixel % mask.width) + dx,
        Math.floor(pixel / mask.width) + dy,
      );
      if (!isInside || labels[other]) continue;
      labels[other] = labels[pixel];
      waiting.push(other);
    }
  }
  return labels;
}
