// The one interface between a file format and the rest of Histoloom. A format supplies tiles;
// `Slide` adds regions, scales and caching.

import type { Rect, Size } from "../core/geometry.ts";
import type { PixelSink, Raster, SampleType } from "../core/raster.ts";
import type { BandFacts, Georeference } from "../formats/georeference.ts";
import type { Volume } from "../formats/volume.ts";
import type { DisplayWindow } from "../imaging/colour.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import type { Companions } from "./companions.ts";
import type { FrameLayout } from "./frames.ts";

/** Where a pixel size comes from. */
export type MppOrigin =
  "aperio-description" | "metadata" | "tiff-resolution" | "image-density" | "user";

/** Microns per level-0 pixel along each axis. */
export interface PixelSize {
  readonly x: number;
  readonly y: number;
  readonly origin: MppOrigin;
}

export interface SourceLevel extends Size {
  readonly tileWidth: number;
  readonly tileHeight: number;
}

export interface TileAddress {
  /** 0 is the full resolution. */
  readonly level: number;
  readonly column: number;
  readonly row: number;
}

export interface SourceInfo {
  readonly format: string;
  /** Largest first. */
  readonly levels: readonly SourceLevel[];
  readonly channels: number;
  readonly sampleType: SampleType;
  /** The last channel is opacity. */
  readonly hasAlpha: boolean;
  /** What was scanned, in level-0 pixels, where the image also has the blank glass around it. */
  readonly bounds?: Rect;
  readonly geo?: Georeference;
  /** Of geospatial data, which is shown through a style. */
  readonly bands?: readonly BandFacts[];
  /** How values that are no 8-bit picture are shown. */
  readonly window?: DisplayWindow;
  /** Of a radiology volume, in millimetres and LPS. */
  readonly volume?: Pick<Volume, "spacing" | "origin" | "directions">;
  /** Every pixel size that the file states, plausible or not, the most trusted first. */
  readonly pixelSizes: readonly PixelSize[];
  readonly objectivePower: number | undefined;
  readonly hasIccProfile: boolean;
  /** The file's own metadata, such as `aperio.Date`. */
  readonly properties: Readonly<Record<string, string>>;
}

export interface TileSource {
  readonly info: SourceInfo;
  /** If there are several. This source is then the first. */
  readonly frames?: FrameLayout & { open(frame: number): Promise<TileSource> };
  /** Pictures stored beside the slide, such as `label` and `macro`. */
  readonly associatedImages: ReadonlyMap<string, () => Promise<Raster>>;
  /**
   * Decodes a window of a tile. The window is in the tile's own pixels and lies within the level.
   * Where nothing was scanned, `sink` is not called.
   *
   * @throws {HistoloomError} `bad-tile`, with the fault as a phrase. Other tiles stay readable.
   */
  readTile(tile: TileAddress, window: Rect, sink: PixelSink): Promise<void>;
  /** The whole tile as a JPEG file, if it can be had without decoding. */
  readStoredJpeg?(tile: TileAddress): Promise<Uint8Array | undefined>;
  readIccProfile?(): Promise<Uint8Array | undefined>;
}

/** Opens a file of one format, or gives undefined for a file of any other. */
export type SourceReader = (
  bytes: ByteSource,
  head: Uint8Array,
  companions: Companions,
) => Promise<TileSource | undefined>;
