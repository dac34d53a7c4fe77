import { LRUCache } from "lru-cache";
import { checkInteger, checkPositive } from "../core/checks.ts";
import { HistoloomError, hasCode } from "../core/errors.ts";
import {
  boundsOf,
  fitWithin,
  intersect,
  type Rect,
  type Size,
  scaleRect,
} from "../core/geometry.ts";
import { createRaster, type Raster, type RgbImage, type SampleType } from "../core/raster.ts";
import { applyWindow, toRgb } from "../imaging/colour.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { type FrameLayout, ONE_FRAME } from "./frames.ts";
import { LevelReader, type TileOptions } from "./level-reader.ts";
import { describeLevels, type Level } from "./levels.ts";
import { choosePixelSize, type ScaleOptions } from "./pixel-size.ts";
import { type Pyramid, readAtScales, type Scales } from "./scaled-reader.ts";
import type { PixelSize, SourceInfo, TileAddress, TileSource } from "./tile-source.ts";

export interface OpenOptions extends ScaleOptions, TileOptions {}

export interface ReadOptions {
  /** Give 8-bit RGB, with transparency on white, instead of the stored samples. */
  readonly rgb?: boolean;
  readonly signal?: AbortSignal;
}

/** A rectangle in level-0 pixels, and at most one way to reduce it. */
export interface RegionRequest extends Rect, ReadOptions {
  /** Microns per pixel of the result. */
  readonly mpp?: number;
  /** Level-0 pixels per pixel of the result. */
  readonly downsample?: number;
  /** A stored level, whose pixels are returned as they are. */
  readonly level?: number;
}

type Pixels<Options> = Options extends { rgb: true } ? RgbImage : Raster;

export const THUMBNAIL_LIMITS: Size = { width: 256, height: 256 };

type SlideFile = Pick<ByteSource, "name" | "version" | "close">;

/** Frames and styles that are kept open, each with a small cache of its own. */
const VIEWS = { count: 32, cacheBytes: 8 * 2 ** 20 };

function checkRect({ x, y, width, height }: Rect): void {
  checkInteger("x", x);
  checkInteger("y", y);
  checkInteger("width", width, 1);
  checkInteger("height", height, 1);
}

function atLeastOnePixel(rect: Rect): Rect {
  return { ...rect, width: Math.max(1, rect.width), height: Math.max(1, rect.height) };
}

/**
 * An open image. Reads may overlap in time, and a failed read leaves the slide usable.
 *
 * Pixels are the stored values: only a style applies an embedded ICC profile. What lies outside the
 * image, or was not scanned, reads as white in 8-bit RGB and as zero otherwise.
 */
export class Slide implements Size {
  /** The path or address. */
  readonly name: string;
  /** Such as `aperio`, `ndpi`, `dicom` or `tiff`. */
  readonly format: string;
  /** Changes whenever the file does. */
  readonly version: string;
  readonly width: number;
  readonly height: number;
  /** Largest first. */
  readonly levels: readonly Level[];
  readonly channels: number;
  readonly sampleType: SampleType;
  readonly hasAlpha: boolean;
  /** Of the whole file. A slide reads the first, and `frame` gives the others. */
  readonly frames: FrameLayout;
  /** What was scanned. Leica and MIRAX images also have the blank glass around it. */
  readonly bounds: Rect;
  readonly pixelSize: PixelSize | undefined;
  /** Microns per level-0 pixel, averaged over the two axes. */
  readonly mpp: number | undefined;
  readonly objectivePower: number | undefined;
  readonly hasIccProfile: boolean;
  readonly properties: Readonly<Record<string, string>>;
  readonly associatedImages: readonly string[];
  readonly warnings: readonly string[];
  readonly #file: SlideFile;
  readonly #options: OpenOptions;
  readonly #views = new LRUCache<string, Promise<Slide>>({ max: VIEWS.count });
  readonly #parent: Slide | undefined;
  readonly #source: TileSource;
  readonly #reader: LevelReader;
  #isClosed: boolean = false;

  /** @internal */
  constructor(file: SlideFile, source: TileSource, options: OpenOptions, parent?: Slide) {
    const { info } = source;
    const { pixelSize, warnings } = choosePixelSize(info.pixelSizes, options);
    this.name = file.name;
    this.format = info.format;
    this.version = file.version;
    this.levels = describeLevels(info.levels);
    this.width = this.levels[0].width;
    this.height = this.levels[0].height;
    this.channels = info.channels;
    this.sampleType = info.sampleType;
    this.hasAlpha = info.hasAlpha;
    const { count, axes, channelNames } = parent?.frames ?? source.frames ?? ONE_FRAME;
    this.frames = { count, axes, channelNames };
    this.bounds = intersect(info.bounds ?? boundsOf(this), boundsOf(this));
    this.pixelSize = pixelSize;
    this.mpp = pixelSize && (pixelSize.x + pixelSize.y) / 2;
    this.objectivePower = info.objectivePower;
    this.hasIccProfile = info.hasIccProfile;
    this.properties = info.properties;
    this.associatedImages = [...source.associatedImages.keys()].sort();
    this.warnings = warnings;
    this.#file = file;
    this.#options = options;
    this.#parent = parent;
    this.#source = source;
    this.#reader = new LevelReader(file.name, source, options);
  }

  /** The damaged tiles that `skipBadTiles` has passed over so far. */
  get badTiles(): string[] {
    return [...this.#reader.badTiles];
  }

  get cachedBytes(): number {
    return this.#reader.cachedBytes;
  }

  /** @throws {HistoloomError} `mpp-unknown` if the slide has no pixel size. */
  requireMpp(): number {
    if (this.mpp !== undefined) return this.mpp;
    const remedy = "Give its microns per pixel with --mpp, such as --mpp 0.5 for a 20× scan.";
    const message = [`${this.name} records no pixel size (mpp).`, ...this.warnings, remedy];
    throw new HistoloomError("mpp-unknown", message.join(" "));
  }

  /** Another plane of the file, as a slide that is closed with this one. */
  async frame(index: number): Promise<Slide> {
    if (this.#parent) return this.#parent.frame(index);
    const { frames } = this.#source;
    if (index === 0) return this;
    if (frames && Number.isInteger(index) && index > 0 && index < frames.count)
      return this.view(`frame ${index}`, () => frames.open(index));
    const known = frames ? `frames 0 to ${frames.count - 1}` : "only frame 0";
    throw new HistoloomError(
      "invalid-argument",
      `${this.name} has no frame ${index}. It has ${known}.`,
    );
  }

  /** @internal A slide over other pixels of the same file, which is kept under `key`. */
  view(key: string, open: (own: TileSource) => Promise<TileSource>): Promise<Slide> {
    this.#checkOpen();
    const options = { ...this.#options, cacheBytes: this.#options.cacheBytes ?? VIEWS.cacheBytes };
    const view =
      this.#views.get(key) ??
      open(this.#source).then((source) => new Slide(this.#file, source, options, this));
    this.#views.set(key, view);
    view.catch(() => this.#views.delete(key));
    return view;
  }

  /** @internal */
  get sourceInfo(): SourceInfo {
    return this.#source.info;
  }

  /** Undefined if the file embeds none. */
  async readIccProfile(): Promise<Uint8Array | undefined> {
    return this.hasIccProfile ? this.#source.readIccProfile?.() : undefined;
  }

  /** Reads a rectangle given in level-0 pixels. At any one scale, adjacent regions join exactly. */
  async readRegion<Request extends RegionRequest>(request: Request): Promise<Pixels<Request>> {
    const { mpp, downsample, level } = request;
    checkRect(request);
    if ([mpp, downsample, level].filter((scale) => scale !== undefined).length > 1) {
      throw new HistoloomError("invalid-argument", "Give only one of mpp, downsample and level.");
    }
    if (mpp === undefined && downsample === undefined) {
      const { index, scaleX, scaleY } = this.#level(level ?? 0);
      const rect = atLeastOnePixel(scaleRect(request, 1 / scaleX, 1 / scaleY));
      return this.readLevel(index, rect, request);
    }
    checkPositive(mpp === undefined ? "downsample" : "mpp", (mpp ?? downsample) as number);
    const factor = downsample ?? (mpp as number) / this.requireMpp();
    return this.readScaled(factor, atLeastOnePixel(scaleRect(request, 1 / factor)), request);
  }

  /** Reads `levelRect`, which is in the pixels of that stored level. */
  async readLevel<Options extends ReadOptions>(
    level: number,
    levelRect: Rect,
    options?: Options,
  ): Promise<Pixels<Options>> {
    checkRect(levelRect);
    this.#checkOpen();
    const pixels = await this.#reader.read(this.#level(level).index, levelRect, options?.signal);
    return (options?.rgb ? this.toRgb(pixels) : pixels) as Pixels<Options>;
  }

  /** Reads `scaledRect`, which is in the pixels of the whole slide reduced by `downsample`. */
  async readScaled<Options extends ReadOptions>(
    downsample: number,
    scaledRect: Rect,
    options?: Options,
  ): Promise<Pixels<Options>> {
    checkPositive("downsample", downsample);
    return this.#readAtScales({ scaleX: downsample, scaleY: downsample }, scaledRect, options);
  }

  /** Reads a rectangle given in level-0 pixels, resampled to exactly `size`. */
  async readResized<Options extends ReadOptions>(
    rect: Rect,
    size: Size,
    options?: Options,
  ): Promise<Pixels<Options>> {
    const scaleX = rect.width / size.width;
    const scaleY = rect.height / size.height;
    const origin = { x: Math.round(rect.x / scaleX), y: Math.round(rect.y / scaleY) };
    return this.#readAtScales({ scaleX, scaleY }, { ...boundsOf(size), ...origin }, options);
  }

  /** The whole slide in RGB, as large as fits the limits. */
  thumbnail(limits: Partial<Size> = THUMBNAIL_LIMITS): Promise<RgbImage> {
    return this.readResized(boundsOf(this), fitWithin(this, limits), { rgb: true });
  }

  /** One of `associatedImages`, in RGB. */
  async readAssociatedImage(name: string): Promise<RgbImage> {
    this.#checkOpen();
    const read = this.#source.associatedImages.get(name);
    if (read === undefined) {
      const known = this.associatedImages.join(", ") || "none";
      throw new HistoloomError(
        "not-found",
        `${this.name} has no image "${name}". It has: ${known}.`,
      );
    }
    return toRgb(await read(), false);
  }

  /** @internal A stored tile as a JPEG file, if it can be had without decoding. */
  async readStoredJpeg(tile: TileAddress): Promise<Uint8Array | undefined> {
    this.#checkOpen();
    // A damaged tile is left to the decoding path, which reports or skips it.
    return this.#source.readStoredJpeg?.(tile).catch((error) => {
      if (hasCode(error, "bad-tile")) return undefined;
      throw error;
    });
  }

  /** @internal Samples of this slide as 8-bit RGB, with transparency on white. */
  toRgb(pixels: Raster): RgbImage {
    const { window } = this.#source.info;
    return toRgb(window ? applyWindow(pixels, window) : pixels, this.hasAlpha);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#reader.clear();
    this.#views.clear();
    if (!this.#parent) await this.#file.close();
  }

  #checkOpen(): void {
    if (this.#parent) this.#parent.#checkOpen();
    if (this.#isClosed) {
      throw new HistoloomError(
        "invalid-argument",
        `${this.name} is closed. Open it again to read.`,
      );
    }
  }

  #level(index: number): Level {
    const level = this.levels[index];
    if (level) return level;
    const message = `${this.name} has no level ${index}. It has levels 0 to ${this.levels.length - 1}.`;
    throw new HistoloomError("invalid-argument", message);
  }

  #readAtScales<Options extends ReadOptions>(
    scales: Scales,
    rect: Rect,
    options?: Options,
  ): Promise<Pixels<Options>> {
    checkRect(rect);
    const pyramid: Pyramid = {
      levels: this.levels,
      read: (level, part) => this.readLevel(level, part, options),
      background: (part) =>
        options?.rgb ? createRaster(part, 3, "uint8", 255) : this.#reader.background(part),
    };
    return readAtScales(pyramid, scales, rect) as Promise<Pixels<Options>>;
  }
}
