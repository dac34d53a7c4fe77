import { clamp } from "../core/numbers.ts";
import type { Rgb } from "../core/raster.ts";

/** Evenly spaced colours, from blue for low to red for high. `coolwarm` is Moreland's (2009). */
export const COLOUR_MAPS = {
  jet: [
    [0, 0, 128],
    [0, 0, 255],
    [0, 128, 255],
    [0, 255, 255],
    [128, 255, 128],
    [255, 255, 0],
    [255, 128, 0],
    [255, 0, 0],
    [128, 0, 0],
  ],
  coolwarm: [
    [59, 76, 192],
    [98, 130, 234],
    [141, 176, 254],
    [184, 208, 249],
    [221, 221, 221],
    [245, 196, 173],
    [244, 154, 123],
    [222, 96, 77],
    [180, 4, 38],
  ],
} as const satisfies Record<string, readonly Rgb[]>;

export type ColourMap = keyof typeof COLOUR_MAPS;

/** @param value From 0 to 1. */
export function colourAt(map: ColourMap, value: number): number[] {
  const stops: readonly Rgb[] = COLOUR_MAPS[map];
  const place = clamp(value, 0, 1) * (stops.length - 1);
  const [below, above] = [stops[Math.floor(place)], stops[Math.ceil(place)]];
  return below.map((level, c) => Math.round(level + (place % 1) * (above[c] - level)));
}
