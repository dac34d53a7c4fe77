export interface Size {
  readonly width: number;
  readonly height: number;
}

/** Origin top left, y downwards. The right and bottom edges lie outside. */
export interface Rect extends Size {
  readonly x: number;
  readonly y: number;
}

export type Point = readonly [x: number, y: number];

/** A closed ring: the last point repeats the first. */
export type Ring = readonly Point[];

/** An outline followed by its holes. */
export type Polygon = readonly Ring[];

export function boundsOf({ width, height }: Size): Rect {
  return { x: 0, y: 0, width, height };
}

export function fromEdges(left: number, top: number, right: number, bottom: number): Rect {
  return { x: left, y: top, width: Math.max(0, right - left), height: Math.max(0, bottom - top) };
}

export function intersect(a: Rect, b: Rect): Rect {
  return fromEdges(
    Math.max(a.x, b.x),
    Math.max(a.y, b.y),
    Math.min(a.x + a.width, b.x + b.width),
    Math.min(a.y + a.height, b.y + b.height),
  );
}

export function areaOf({ width, height }: Size): number {
  return width * height;
}

export function contains(rect: Rect, x: number, y: number): boolean {
  return x >= rect.x && x < rect.x + rect.width && y >= rect.y && y < rect.y + rect.height;
}

export function expand({ x, y, width, height }: Rect, margin: number): Rect {
  return { x: x - margin, y: y - margin, width: width + 2 * margin, height: height + 2 * margin };
}

/** `rect` as seen from the top left of `frame`. */
export function relativeTo(rect: Rect, frame: Rect): Rect {
  return { x: rect.x - frame.x, y: rect.y - frame.y, width: rect.width, height: rect.height };
}

/** Scales by rounding each edge, so that rectangles which touch still touch afterwards. */
export function scaleRect(rect: Rect, factorX: number, factorY: number = factorX): Rect {
  return fromEdges(
    Math.round(rect.x * factorX),
    Math.round(rect.y * factorY),
    Math.round((rect.x + rect.width) * factorX),
    Math.round((rect.y + rect.height) * factorY),
  );
}

/** The size of an image reduced by `downsample`, at least one pixel each way. */
export function reducedSize({ width, height }: Size, downsample: number): Size {
  return {
    width: Math.max(1, Math.round(width / downsample)),
    height: Math.max(1, Math.round(height / downsample)),
  };
}

/** The largest size of the same shape within the limits given. The other side is floored. */
export function fitWithin({ width, height }: Size, limits: Partial<Size>): Size {
  const { width: maxWidth = Infinity, height: maxHeight = Infinity } = limits;
  return maxWidth * height <= maxHeight * width
    ? { width: maxWidth, height: Math.max(1, Math.floor((height * maxWidth) / width)) }
    : { width: Math.max(1, Math.floor((width * maxHeight) / height)), height: maxHeight };
}

export interface GridCell extends Rect {
  readonly column: number;
  readonly row: number;
}

/** The cells of a grid anchored at the origin that meet `rect`, row by row, clipped to it. */
export function* gridCells(rect: Rect, cell: Size): Generator<GridCell> {
  if (areaOf(rect) === 0) return;
  const { width, height } = cell;
  for (let row = Math.floor(rect.y / height); row * height < rect.y + rect.height; row++) {
    for (let column = Math.floor(rect.x / width); column * width < rect.x + rect.width; column++) {
      const part = intersect(rect, { x: column * width, y: row * height, width, height });
      yield { x: part.x, y: part.y, width: part.width, height: part.height, column, row };
    }
  }
}

/** The shoelace area: positive for a ring that runs clockwise on screen. */
export function signedArea(ring: Ring): number {
  let twice = 0;
  for (let i = 1; i < ring.length; i++) {
    twice += ring[i - 1][0] * ring[i][1] - ring[i][0] * ring[i - 1][1];
  }
  return twice / 2;
}

/** By the even-odd rule. */
export function encloses(ring: Ring, [x, y]: Point): boolean {
  let isInside = false;
  for (let i = 1; i < ring.length; i++) {
    const [[x0, y0], [x1, y1]] = [ring[i - 1], ring[i]];
    if (y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0)) isInside = !isInside;
  }
  return isInside;
}

/** The smallest rectangle whose edges reach all the points. */
export function extentOf(points: readonly Point[]): Rect {
  const edge = (axis: 0 | 1, pick: (a: number, b: number) => number): number =>
    points.reduce((best, point) => pick(best, point[axis]), points[0]?.[axis] ?? 0);
  return fromEdges(edge(0, Math.min), edge(1, Math.min), edge(0, Math.max), edge(1, Math.max));
}

export function distanceBetween(a: Point, b: Point): number {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}

export function scalePoint([x, y]: Point, factor: number): Point {
  return [x * factor, y * factor];
}
