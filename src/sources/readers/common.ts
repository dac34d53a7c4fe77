import { HistoloomError, hasCode } from "../../core/errors.ts";
import type { Size } from "../../core/geometry.ts";
import { LIMITS } from "../../core/limits.ts";
import type { Raster } from "../../core/raster.ts";
import { damaged } from "../../formats/damage.ts";
import { decodeImage, readImageHeader } from "../../formats/images.ts";
import type { FrameLayout } from "../frames.ts";
import type { MppOrigin, PixelSize, SourceInfo, TileSource } from "../tile-source.ts";

/** What a brightfield slide has, unless its reader says otherwise. */
export const RGB_INFO = {
  channels: 3,
  sampleType: "uint8",
  hasAlpha: false,
  hasIccProfile: false,
} as const satisfies Partial<SourceInfo>;

/** For work whose faults are phrases, as a codec's are. */
export function blame(name: string): (cause: unknown) => never {
  return (cause) => {
    const isPhrase = hasCode(cause, "corrupt") && !cause.message.endsWith(".");
    throw isPhrase ? damaged(name, cause.message, cause) : cause;
  };
}

export function asBadTile(cause: unknown): never {
  throw hasCode(cause, "corrupt")
    ? new HistoloomError("bad-tile", cause.message, { cause })
    : cause;
}

export function isCount(value: number, highest: number): boolean {
  return Number.isInteger(value) && value >= 1 && value <= highest;
}

export function checkedSize(name: string, width: number, height: number): Size {
  if (isCount(width, LIMITS.imageSide) && isCount(height, LIMITS.imageSide))
    return { width, height };
  throw damaged(name, `it claims a size of ${width}×${height}`);
}

/** Scanners under a European locale write decimal commas. */
export function parsePositive(text: string | number | undefined): number | undefined {
  const value = Number(String(text).replace(",", "."));
  return Number.isFinite(value) && value > 0 ? value : undefined;
}

export function pixelSizesOf(
  x: number | undefined,
  y: number | undefined,
  origin: MppOrigin = "metadata",
): PixelSize[] {
  return x && y && Number.isFinite(x + y) ? [{ x, y, origin }] : [];
}

export function prefixed(
  prefix: string,
  pairs: Iterable<readonly [string, unknown]>,
): Record<string, string> {
  return Object.fromEntries([...pairs].map(([key, value]) => [`${prefix}.${key}`, String(value)]));
}

/** A JPEG or PNG within a slide, if it is no larger than a tile may be. */
export async function decodeEmbedded(bytes: Uint8Array): Promise<Raster> {
  const { width, height, channels } = await readImageHeader(bytes);
  if (width * height * channels <= LIMITS.tileBytes) return decodeImage(bytes);
  throw new HistoloomError("corrupt", `an image claims ${width}×${height} pixels`);
}

/** The first frame, from which the others can be had. */
export async function withFrames(
  layout: FrameLayout,
  open: (frame: number) => Promise<TileSource>,
): Promise<TileSource> {
  const first = await open(0);
  return layout.count > 1 ? { ...first, frames: { ...layout, open } } : first;
}

/** Microns in one of OME's units of length, by its symbol or its name. */
export function micronsPer(unit: string = "µm"): number {
  const microns: Readonly<Record<string, number>> = {
    m: 1e6,
    cm: 1e4,
    mm: 1e3,
    um: 1,
    nm: 1e-3,
    Å: 1e-4,
    pm: 1e-6,
  };
  const symbol = unit
    .replace(/^([µμ]|micro)/, "u")
    .replace(/^(n)ano|^(m)illi|^(c)enti/, "$1$2$3")
    .replace(/meter$/, "m");
  return microns[symbol] ?? Number.NaN;
}
