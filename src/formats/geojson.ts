// GeoJSON as QuPath reads it, in level-0 pixels.

import type { Point, Polygon, Ring } from "../core/geometry.ts";
import type { Rgb } from "../core/raster.ts";

export interface ObjectProperties {
  readonly objectType: "annotation" | "detection";
  /** QuPath refuses a classification without a colour. */
  readonly classification: { readonly name: string; readonly color: Rgb };
  readonly measurements: Readonly<Record<string, number>>;
}

export interface Feature {
  readonly type: "Feature";
  readonly geometry: { readonly type: "Polygon"; readonly coordinates: Polygon };
  readonly properties: ObjectProperties;
}

export interface FeatureCollection {
  readonly type: "FeatureCollection";
  readonly features: readonly Feature[];
}

/** A collection has one feature on each line, so that it can be written and read in parts. */
export const COLLECTION = {
  opening: '{"type":"FeatureCollection","features":[\n',
  separator: ",\n",
  closing: "\n]}\n",
} as const;

/** The largest coordinate and its punctuation fit in this many bytes. */
const POINT_BYTES = 32;
const [COMMA, DOT, ZERO, OPEN, CLOSE] = Buffer.from(",.0[]");

/**
 * Features as UTF-8, joined by the collection's separator. A slide has tens of millions of
 * coordinates, so their digits go straight into the bytes.
 */
export class FeatureLines {
  #bytes = Buffer.allocUnsafeSlow(2 ** 16);
  #length = 0;

  /** @param toSlide Takes a point of the polygon to level-0 pixels, which are never negative. */
  add(polygon: Polygon, toSlide: (point: Point) => Point, properties: ObjectProperties): void {
    if (this.#length > 0) this.#text(COLLECTION.separator);
    this.#text('{"type":"Feature","geometry":{"type":"Polygon","coordinates":[');
    for (const [i, ring] of polygon.entries()) this.#ring(ring, toSlide, i === 0);
    this.#text(`]},"properties":${JSON.stringify(properties)}}`);
  }

  toBytes(): Uint8Array {
    return new Uint8Array(this.#bytes.subarray(0, this.#length));
  }

  #makeRoom(bytes: number): void {
    if (this.#length + bytes <= this.#bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.#length + bytes));
    this.#bytes.copy(larger, 0, 0, this.#length);
    this.#bytes = larger;
  }

  #text(text: string): void {
    this.#makeRoom(3 * text.length);
    this.#length += this.#bytes.write(text, this.#length);
  }

  #ring(ring: Ring, toSlide: (point: Point) => Point, isFirst: boolean): void {
    this.#makeRoom(POINT_BYTES * (ring.length + 1));
    const bytes = this.#bytes;
    let at = this.#length;
    if (!isFirst) bytes[at++] = COMMA;
    for (let i = 0; i < ring.length; i++) {
      const point = toSlide(ring[i]);
      bytes[at++] = i === 0 ? OPEN : COMMA;
      bytes[at++] = OPEN;
      at = writeCoordinate(bytes, at, point[0]);
      bytes[at++] = COMMA;
      at = writeCoordinate(bytes, at, point[1]);
      bytes[at++] = CLOSE;
    }
    bytes[at++] = CLOSE;
    this.#length = at;
  }
}

/** Writes up to two decimals, the grid that QuPath snaps to, and returns where they end. */
function writeCoordinate(bytes: Uint8Array, start: number, value: number): number {
  const hundredths = Math.round(value * 100) | 0;
  const whole = (hundredths / 100) | 0;
  let end = start + 1;
  for (let power = 10; power <= whole; power *= 10) end++;
  for (let at = end - 1, rest = whole; at >= start; at--, rest = (rest / 10) | 0) {
    bytes[at] = ZERO + (rest % 10);
  }
  const fraction = hundredths - 100 * whole;
  if (fraction === 0) return end;
  bytes[end++] = DOT;
  bytes[end++] = ZERO + ((fraction / 10) | 0);
  if (fraction % 10 !== 0) bytes[end++] = ZERO + (fraction % 10);
  return end;
}

export function encodeCollection(lines: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(COLLECTION.opening), lines, Buffer.from(COLLECTION.closing)]);
}
