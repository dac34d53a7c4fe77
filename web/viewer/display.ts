// Which frame of an image is shown, and how its channels or bands are mixed.

import { range } from "../../src/core/groups.ts";
import type { SlideMetadata } from "../../src/sources/metadata.ts";

export interface Channel {
  readonly name: string;
  readonly colour: string;
  readonly isShown: boolean;
  /** Found from the image where they are not given. */
  readonly min?: number;
  readonly max?: number;
}

export interface Display {
  /** Of the first channel. */
  readonly frame: number;
  /** None for plain RGB. */
  readonly channels: readonly Channel[];
}

export interface Axis {
  readonly name: string;
  readonly length: number;
  readonly stride: number;
}

const COLOURS = ["#0050ff", "#00ff00", "#ff0000", "#ff00ff", "#ffff00", "#00ffff"];
/** A few hot pixels would otherwise leave the rest dark. */
const BRIGHTEST = "max:0.001";

function isColour({ bandCount, dtype }: SlideMetadata): boolean {
  return dtype === "uint8" && (bandCount === 3 || bandCount === 4);
}

/** Channels are mixed, and so are no axis, unless each is in colour itself. */
export function axesOf(metadata: SlideMetadata): Axis[] {
  const { frames, IndexRange, IndexStride = {} } = metadata;
  if (!IndexRange) return frames ? [{ name: "Frame", length: frames.length, stride: 1 }] : [];
  return Object.entries(IndexRange)
    .filter(([key]) => key !== "IndexC" || isColour(metadata))
    .map(([key, length]) => ({
      name: key.slice("Index".length),
      length,
      stride: IndexStride[key],
    }));
}

export function usualDisplay(metadata: SlideMetadata): Display {
  const { channels, bandCount, dtype } = metadata;
  // The server knows how geospatial data are to look.
  if (
    "geospatial" in metadata ||
    isColour(metadata) ||
    (!channels && dtype === "uint8" && bandCount < 3)
  )
    return { frame: 0, channels: [] };
  const names = channels ?? range(bandCount).map((band) => `Band ${band + 1}`);
  const colours = !channels && bandCount >= 3 ? ["#ff0000", "#00ff00", "#0000ff"] : COLOURS;
  const channelOf = (name: string, i: number): Channel => ({
    name,
    colour: names.length === 1 ? "#ffffff" : colours[i % colours.length],
    isShown: i < colours.length,
  });
  return { frame: 0, channels: names.map(channelOf) };
}

/** The parameters that tiles are asked for with, each after an ampersand. */
export function queryOf({ frame, channels }: Display, { IndexStride }: SlideMetadata): string {
  const stride = IndexStride?.IndexC;
  const bands = channels.map(({ colour, isShown, min = "min", max = BRIGHTEST }, i) =>
    isShown
      ? { ...(stride ? { framedelta: i * stride } : { band: i + 1 }), palette: colour, min, max }
      : undefined,
  );
  const shown = bands.some(Boolean) ? bands.filter(Boolean) : [{ palette: "#000", min: 0, max: 1 }];
  const style =
    channels.length > 0 ? `&style=${encodeURIComponent(JSON.stringify({ bands: shown }))}` : "";
  return `${frame > 0 ? `&frame=${frame}` : ""}${style}`;
}
