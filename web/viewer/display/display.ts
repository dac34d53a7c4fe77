// Which frame of an image is shown, and how its channels or bands are mixed.

import type { Preset } from "../../../src/catalogue/presets.ts";
import { range } from "../../../src/core/groups.ts";
import { clamp } from "../../../src/core/numbers.ts";
import type { DisplayWindow } from "../../../src/imaging/colour.ts";
import type { SlideMetadata } from "../../../src/sources/metadata.ts";
import type { GeoMetadata } from "../../../src/sources/views.ts";
import type { Plane } from "../annotations/shapes.ts";
import type { Framing } from "../link.ts";

export type Metadata = SlideMetadata & Partial<GeoMetadata>;

/** One of a preset's `style.bands`. Its `framedelta` counts channels. */
export type Entry = NonNullable<NonNullable<Preset["style"]>["bands"]>[number];

export interface Channel {
  readonly name: string;
  readonly isShown: boolean;
  readonly entry: Entry;
}

/** A preset's `mode.id` is the place in this list. */
export const MODES = ["Frame", "Axis", "Channel Compositing", "Band Compositing"] as const;

export type Mode = (typeof MODES)[number];

export interface Display {
  readonly mode: Mode;
  /** Of the first channel, where channels are mixed. */
  readonly frame: number;
  /** The channels or bands, in the modes that mix them. */
  readonly channels: readonly Channel[];
}

export interface Axis {
  readonly name: string;
  readonly length: number;
  readonly stride: number;
}

const PRIMARIES: Record<string, string> = { red: "#ff0000", green: "#00ff00", blue: "#0000ff" };
const DYES = ["#0050ff", "#00ff00", "#ff0000", "#ff00ff", "#ffff00", "#00ffff"];
const WHITE = "#ffffff";
/** A percentage. A few hot pixels would otherwise leave the rest dark. */
const USUAL_TRIM = 0.1;

export function isColour({ bandCount, dtype }: Metadata): boolean {
  return dtype === "uint8" && (bandCount === 3 || bandCount === 4);
}

/** Of a grey volume. One of bytes may have none of its own. */
export function usualWindowOf({ volume, window, bandCount }: Metadata): DisplayWindow | undefined {
  return volume && bandCount === 1 ? (window ?? { center: 127.5, width: 255 }) : undefined;
}

export function modesOf({ IndexRange, channels }: Metadata): Mode[] {
  const isAvailable = [true, IndexRange !== undefined, channels !== undefined, true];
  return MODES.filter((_, id) => isAvailable[id]);
}

function usualModeOf(metadata: Metadata): Mode {
  const { channels, IndexRange, dtype, bandCount, geospatial, volume } = metadata;
  // The server knows how colour pictures, maps and volumes are to look.
  if (!isColour(metadata) && !geospatial && !volume) {
    if (channels) return "Channel Compositing";
    if (dtype !== "uint8" || bandCount > 2) return "Band Compositing";
  }
  return IndexRange ? "Axis" : "Frame";
}

function axisOf({ IndexRange = {}, IndexStride = {} }: Metadata, name: string): Axis {
  const key = `Index${name}`;
  return { name, length: IndexRange[key] ?? 1, stride: IndexStride[key] ?? 1 };
}

/** Channels that are mixed are no axis. */
export function axesOf(metadata: Metadata, { mode }: Display): Axis[] {
  const { frames, IndexRange } = metadata;
  if (mode === "Frame" || !IndexRange)
    return frames ? [{ name: "Frame", length: frames.length, stride: 1 }] : [];
  return Object.keys(IndexRange)
    .map((key) => axisOf(metadata, key.slice("Index".length)))
    .filter(({ name }) => name !== "C" || mode !== "Channel Compositing");
}

export function indexOn({ length, stride }: Axis, frame: number): number {
  return Math.floor(frame / stride) % length;
}

/** The frame at another place on one axis. */
export function frameAt(axis: Axis, frame: number, index: number): number {
  return frame + (clamp(index, 0, axis.length - 1) - indexOn(axis, frame)) * axis.stride;
}

/** The depth and time that are shown, if the image has several. */
export function planeOf(metadata: Metadata, { frame }: Display): Plane | undefined {
  const [z, t] = [axisOf(metadata, "Z"), axisOf(metadata, "T")];
  return z.length * t.length > 1
    ? { c: -1, z: indexOn(z, frame), t: indexOn(t, frame) }
    : undefined;
}

function usualBands(metadata: Metadata): Channel[] {
  const { bandCount, bands, geospatial } = metadata;
  const isKnown = Object.values(bands ?? {}).some((band) => band.interpretation === "red");
  return range(bandCount).map((i) => {
    const meaning = isKnown ? bands?.[i + 1].interpretation : Object.keys(PRIMARIES)[i];
    const primary = PRIMARIES[meaning ?? ""];
    const entry = {
      band: i + 1,
      palette: bandCount === 1 ? WHITE : (primary ?? DYES[i % DYES.length]),
      ...(isColour(metadata) ? { min: 0, max: 255 } : { autoRange: USUAL_TRIM }),
      ...(geospatial && { nodata: "auto" }),
    };
    return { name: `Band ${i + 1}`, isShown: primary !== undefined, entry };
  });
}

function usualChannels(metadata: Metadata, mode: Mode): Channel[] {
  if (mode === "Band Compositing") return usualBands(metadata);
  const names = mode === "Channel Compositing" ? metadata.channels : undefined;
  return (names ?? []).map((name, i) => ({
    name,
    isShown: i < DYES.length,
    entry: { framedelta: i, palette: DYES[i % DYES.length], autoRange: USUAL_TRIM },
  }));
}

/** Each entry takes its channel's place. One that finds it taken, or has none, comes after them. */
function withEntries(usual: readonly Channel[], entries: readonly Entry[], mode: Mode): Channel[] {
  const channels = usual.map((channel) => ({ ...channel, isShown: false }));
  for (const entry of entries) {
    const index = mode === "Band Compositing" ? Number(entry.band) - 1 : (entry.framedelta ?? 0);
    const own: Channel | undefined = channels[index];
    const channel = { name: own?.name ?? `Band ${entry.band ?? 1}`, isShown: true, entry };
    if (own?.isShown === false) channels[index] = channel;
    else channels.push(channel);
  }
  return channels;
}

/** From a preset or a link. What they leave out, or the image does not have, is as usual. */
export function displayOf(metadata: Metadata, { frame = 0, mode, style }: Framing = {}): Display {
  const asked = mode?.id === undefined ? mode?.name : MODES[mode.id];
  const given = modesOf(metadata).find((one) => one === asked) ?? usualModeOf(metadata);
  const entries = style?.bands;
  const mixesChannels = metadata.channels && entries?.some(({ framedelta }) => framedelta);
  const mixing: Mode = mixesChannels ? "Channel Compositing" : "Band Compositing";
  const own = entries?.length && !given.endsWith("Compositing") ? mixing : given;
  const usual = usualChannels(metadata, own);
  const shown = clamp(Math.floor(frame), 0, (metadata.frames?.length ?? 1) - 1);
  return {
    mode: own,
    frame: own === "Channel Compositing" ? frameAt(axisOf(metadata, "C"), shown, 0) : shown,
    channels: entries ? withEntries(usual, entries, own) : usual,
  };
}

function entriesOf({ channels }: Display): Entry[] {
  return channels.filter(({ isShown }) => isShown).map(({ entry }) => entry);
}

export function presetOf(display: Display): Framing {
  const { frame, mode, channels } = display;
  const style = channels.length > 0 ? { bands: entriesOf(display) } : undefined;
  return { frame, mode: { id: MODES.indexOf(mode), name: mode }, style };
}

export function isSame(a: Display, b: Display): boolean {
  return JSON.stringify(presetOf(a)) === JSON.stringify(presetOf(b));
}

/** The least that a link must say. */
export function framingOf(metadata: Metadata, display: Display): Framing {
  const { frame, mode } = presetOf(display);
  const brief = [{ frame }, { frame, mode }].find((one) =>
    isSame(displayOf(metadata, one), display),
  );
  return brief ?? presetOf(display);
}

/** With its `autoRange` in the words of the style language. */
export function withLimits({ autoRange, ...entry }: Entry): Entry {
  if (typeof autoRange !== "number") return entry;
  const share = Number((autoRange / 100).toPrecision(12));
  return { ...entry, min: `min:${share}`, max: `max:${share}` };
}

export function frameOf(metadata: Metadata, frame: number, { framedelta }: Entry): number {
  return frame + (framedelta ?? 0) * axisOf(metadata, "C").stride;
}

/** Those that go into the picture. */
export function framesOf(metadata: Metadata, display: Display): number[] {
  const frames = entriesOf(display).map((entry) => frameOf(metadata, display.frame, entry));
  return frames.length > 0 ? [...new Set(frames)] : [display.frame];
}

/** The parameters that tiles are asked for with, each after an ampersand. */
export function queryOf(metadata: Metadata, display: Display): string {
  const frame = display.frame > 0 ? `&frame=${display.frame}` : "";
  if (display.channels.length === 0) return frame;
  const shown = entriesOf(display).map((entry) => ({
    ...withLimits(entry),
    framedelta: frameOf(metadata, 0, entry) || undefined,
  }));
  const bands = shown.length > 0 ? shown : [{ palette: "#000", min: 0, max: 1 }];
  return `${frame}&style=${encodeURIComponent(JSON.stringify({ bands }))}`;
}
