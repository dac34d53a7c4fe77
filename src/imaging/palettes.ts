import { rgb } from "d3-color";
import * as schemes from "d3-scale-chromatic";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { COLOUR_MAPS } from "./colour-maps.ts";

/** Each from 0 to 255. */
export type Rgba = readonly [red: number, green: number, blue: number, alpha: number];

const SMOOTH_STOPS = 256;

/** Undefined if it is no CSS colour. */
function colourOf(text: string): Rgba | undefined {
  // d3 forgets the colour of whatever is fully transparent.
  const clear = /^(#[\da-f]{6})00$|^(#[\da-f]{3})0$/i.exec(text);
  const { r, g, b, opacity } = rgb(clear?.[1] ?? clear?.[2] ?? text);
  if (Number.isNaN(r) && opacity !== 0) return undefined;
  return [r || 0, g || 0, b || 0, clear ? 0 : 255 * opacity];
}

export function parseColour(text: string): Rgba {
  const colour = colourOf(text);
  if (colour) return colour;
  throw new HistoloomError(
    "invalid-argument",
    `"${text}" is no colour or palette. Give a CSS colour such as #f80, or a name such as viridis.`,
  );
}

/** Such as `viridis`, `viridis_r` for its reverse, or `matplotlib.Plasma_6` for six of its colours. */
function namedPalette(text: string): Rgba[] | undefined {
  const [, name = "", count, isReversed] =
    /([a-z]+)(?:_(\d{1,3}))?(_r)?$/.exec(text.toLowerCase()) ?? [];
  const smooth = Object.entries(schemes).find(
    ([key]) => key.toLowerCase() === `interpolate${name}`,
  )?.[1] as ((place: number) => string) | undefined;
  const own = Object.entries(COLOUR_MAPS).find(([key]) => key === name)?.[1];
  const length = Math.max(2, Number(count ?? SMOOTH_STOPS));
  const stops = smooth
    ? range(length).map((i) => parseColour(smooth(i / (length - 1))))
    : own?.map(([r, g, b]): Rgba => [r, g, b, 255]);
  return isReversed ? stops?.reverse() : stops;
}

/** A palette's stops as `#rrggbbaa`. */
export function hexColoursOf(palette: string | readonly string[]): string[] {
  return parsePalette(palette).map(
    (stop) => `#${Buffer.from(stop.map(Math.round)).toString("hex")}`,
  );
}

/** Evenly spaced colours. A single colour is reached from black. */
export function parsePalette(palette: string | readonly string[]): Rgba[] {
  const [first, ...others] = [palette].flat();
  if (others.length > 0) return [first, ...others].map(parseColour);
  return (
    (colourOf(first) ? undefined : namedPalette(first)) ?? [[0, 0, 0, 255], parseColour(first)]
  );
}
