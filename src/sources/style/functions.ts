// The functions that a style may call.

import { range } from "../../core/groups.ts";
import { clamp } from "../../core/numbers.ts";
import type { Raster } from "../../core/raster.ts";
import type { Stage, StyleFunction } from "./language.ts";

type Parameters<Name> = Extract<StyleFunction, { name: Name }>["parameters"];

function maskPixelValues(
  image: Raster,
  { values, positive, negative }: Parameters<"maskPixelValues">,
): Raster {
  const { data, channels } = image;
  const wanted = values.map((value) => [value].flat());
  const [set, unset] = [positive, negative].map((fill) =>
    range(channels).map((c) => (typeof fill === "number" ? fill : (fill[c] ?? 255))),
  );
  const result = data.slice();
  for (let at = 0; at < data.length; at += channels)
    result.set(
      wanted.some((pixel) => pixel.every((value, c) => c >= channels || data[at + c] === value))
        ? set
        : unset,
      at,
    );
  return { ...image, data: result };
}

/** Adds `weight` times the difference from the median, so that −1 gives the median itself. */
function medianFilter(image: Raster, { kernel, weight }: Parameters<"medianFilter">): Raster {
  const { data, width, height, channels } = image;
  const [near, result] = [new Float32Array(kernel ** 2), new Float32Array(data.length)];
  for (let at = 0; at < data.length; at++) {
    const [x, y] = [Math.floor(at / channels) % width, Math.floor(at / channels / width)];
    for (let i = 0; i < near.length; i++) {
      const u = clamp(x + (i % kernel) - (kernel >> 1), 0, width - 1);
      const v = clamp(y + Math.floor(i / kernel) - (kernel >> 1), 0, height - 1);
      near[i] = data[(v * width + u) * channels + (at % channels)];
    }
    result[at] = data[at] + weight * (data[at] - near.sort()[near.length >> 1]);
  }
  return { ...image, data: result };
}

/** How far beyond a tile they look, in pixels. */
export function reachOf(calls: readonly StyleFunction[]): number {
  return calls.reduce(
    (reach, call) => reach + (call.name === "medianFilter" ? call.parameters.kernel >> 1 : 0),
    0,
  );
}

export function callAt(stage: Stage, calls: readonly StyleFunction[], image: Raster): Raster {
  return calls
    .filter((call) => (call.stage ?? ["band", "main"]).includes(stage))
    .reduce(
      (result, call) =>
        call.name === "medianFilter"
          ? medianFilter(result, call.parameters)
          : maskPixelValues(result, call.parameters),
      image,
    );
}
