import { boundsOf, expand, intersect, type Rect, relativeTo } from "../../core/geometry.ts";
import { clamp } from "../../core/numbers.ts";
import { createRaster, crop, type Raster, type SampleType } from "../../core/raster.ts";
import { convertToSrgb } from "../../formats/icc.ts";
import { servedTileSize } from "../metadata.ts";
import type { Slide } from "../slide.ts";
import type { TileSource } from "../tile-source.ts";
import { callAt, reachOf } from "./functions.ts";
import type { Style } from "./language.ts";
import { layerOf, paintLayer, type StyleLayer, takeBand } from "./layers.ts";

const OUTPUT_TYPES = { uint8: "uint8", uint16: "uint16", float: "float32" } as const;

/** @param axis The one channel to keep. */
function convert(canvas: Raster, type: SampleType, axis: number | undefined, gain: number): Raster {
  const result = createRaster(canvas, axis === undefined ? canvas.channels : 1, type);
  const highest = { uint8: 255, uint16: 65_535 }[type as string];
  for (let i = 0; i < result.data.length; i++) {
    const value =
      gain *
      canvas.data[
        axis === undefined ? i : i * canvas.channels + Math.min(axis, canvas.channels - 1)
      ];
    result.data[i] = highest ? clamp(Math.round(value), 0, highest) : value;
  }
  return result;
}

/** What a level of 8 bits is multiplied by. */
function gainOf(type: SampleType): number {
  return { uint16: 257, float32: 1 / 255 }[type as string] ?? 1;
}

async function composite(
  layers: readonly StyleLayer[],
  rect: Rect,
  read: (slide: Slide) => Promise<Raster>,
): Promise<Raster> {
  let canvas = createRaster(rect, 4, "float32");
  for (const [i, layer] of layers.entries()) {
    const calls = layer.entry.function;
    const values = callAt(
      "band",
      calls,
      takeBand(callAt("preband", calls, await read(layer.slide)), layer.band),
    );
    // There is nothing yet to multiply.
    if (i > 0 || !layer.multiplies) paintLayer(canvas, values, layer);
    canvas = callAt("postband", calls, canvas);
  }
  return canvas;
}

export async function openStyled(file: Slide, frame: number, style: Style): Promise<TileSource> {
  const base = await file.frame(frame);
  const layers = await Promise.all(style.bands.map((entry) => layerOf(file, frame, entry)));
  const entries = [style, ...style.bands.toReversed()];
  const [dtype, axis] = [
    entries.find((entry) => entry.dtype)?.dtype,
    entries.find((entry) => typeof entry.axis === "number")?.axis ?? undefined,
  ];
  const painted = layers.length > 0 ? "uint8" : base.sampleType;
  const asSource =
    base.sampleType === "uint16" || base.sampleType === "float32" ? base.sampleType : painted;
  const sampleType = dtype ? (dtype === "source" ? asSource : OUTPUT_TYPES[dtype]) : painted;
  const channels = axis === undefined ? (layers.length > 0 ? 4 : base.channels) : 1;
  const profile =
    style.icc && base.sampleType === "uint8" && base.channels === 3
      ? await base.readIccProfile()
      : undefined;
  const reach = reachOf(entries.flatMap((entry) => entry.function));
  const { width: tileWidth, height: tileHeight } = servedTileSize(base);
  const info = {
    ...base.sourceInfo,
    levels: base.levels.map(({ width, height }) => ({
      width,
      height,
      tileWidth,
      tileHeight,
    })),
    channels,
    sampleType,
    bands: undefined,
    window:
      sampleType === base.sampleType && layers.length === 0 ? base.sourceInfo.window : undefined,
    hasAlpha: axis === undefined && (layers.length > 0 || base.hasAlpha),
  };
  return {
    info,
    associatedImages: new Map(
      file.associatedImages.map((name) => [name, () => file.readAssociatedImage(name)]),
    ),
    async readTile({ level, column, row }, window, sink) {
      const wanted = {
        ...window,
        x: column * tileWidth + window.x,
        y: row * tileHeight + window.y,
      };
      const rect = intersect(expand(wanted, reach), boundsOf(info.levels[level]));
      async function read(slide: Slide): Promise<Raster> {
        const stored = await slide.readLevel(level, rect);
        return callAt(
          "pre",
          style.function,
          profile ? await convertToSrgb(slide.toRgb(stored), profile) : stored,
        );
      }
      const canvas = callAt(
        "main",
        style.function,
        layers.length > 0 ? await composite(layers, rect, read) : await read(base),
      );
      const finished = convert(
        callAt("post", style.function, canvas),
        sampleType,
        axis,
        gainOf(sampleType) / gainOf(painted),
      );
      sink(crop(finished, relativeTo(wanted, rect)));
    },
  };
}
