import type { Size } from "../core/geometry.ts";
import type { Labels, RgbImage } from "../core/raster.ts";
import type { Region } from "../imaging/regions.ts";
import type { DeviceChoice } from "../nn/devices.ts";
import type { Maps } from "./tiled-maps.ts";

/** A network with its own way from maps to instances. Our model and ONNX files both give one. */
export interface NucleiModel extends DeviceChoice {
  readonly id: string;
  readonly mpp: number;
  readonly embeddingWidth: number | undefined;
  /** @param image At the model's scale. */
  predict(image: RgbImage, withFeatures: boolean): Promise<Record<string, Maps>>;
  /**
   * Labels of the given size, in any numbering.
   *
   * @param zoom The model's pixels for each of theirs, across and down.
   */
  label(maps: Record<string, Maps>, size: Size, zoom: Zoom): Labels;
  /** One row for each region. */
  embed(
    maps: Record<string, Maps>,
    found: { labels: Labels; regions: readonly Region[]; image: RgbImage },
    zoom: Zoom,
  ): Float32Array;
  close(): Promise<void>;
}

export type Zoom = readonly [x: number, y: number];
