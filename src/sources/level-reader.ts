import { LRUCache } from "lru-cache";
import { forEachConcurrently } from "../core/concurrency.ts";
import { HistoloomError, hasCode } from "../core/errors.ts";
import {
  areaOf,
  boundsOf,
  type GridCell,
  gridCells,
  intersect,
  type Rect,
  relativeTo,
  type Size,
} from "../core/geometry.ts";
import { LIMITS } from "../core/limits.ts";
import { clamp } from "../core/numbers.ts";
import {
  allocateRaster,
  copyOf,
  createRaster,
  type PixelSink,
  paste,
  type Raster,
  SAMPLE_ARRAYS,
} from "../core/raster.ts";
import type { SourceInfo, TileSource } from "./tile-source.ts";

export interface TileOptions {
  /** The most memory that decoded tiles may hold. Default 64 MiB, or more for a wide stripped TIFF. */
  readonly cacheBytes?: number;
  /** Read a damaged tile as background and list it in `badTiles`, instead of failing. */
  readonly skipBadTiles?: boolean;
}

const DEFAULT_CACHE_BYTES = 64 * 2 ** 20;
/** Strips span the slide, so a sweep decodes each again for every region unless this many rows fit. */
const STRIP_BAND_ROWS = 1280;

const REMEMBERED_READS = 4;
const CONCURRENT_READS = 16;

function defaultCacheBytes({ levels: [base], channels, sampleType }: SourceInfo): number {
  const rowBytes = base.tileWidth * channels * SAMPLE_ARRAYS[sampleType].BYTES_PER_ELEMENT;
  const rows = Math.min(base.height, STRIP_BAND_ROWS + 2 * base.tileHeight);
  return clamp(rows * rowBytes, DEFAULT_CACHE_BYTES, LIMITS.tileBytes);
}

/** White for 8-bit RGB, which is glass. Otherwise zero, which is no signal or no label. */
export function blankOf(
  { channels, sampleType }: Pick<SourceInfo, "channels" | "sampleType">,
  size: Size,
): Raster {
  return createRaster(
    size,
    channels,
    sampleType,
    channels === 3 && sampleType === "uint8" ? 255 : 0,
  );
}

/**
 * Assembles regions of a level from tiles.
 *
 * Scattered reads rarely meet a tile twice, so they decode only the windows that they need. Once
 * a read meets a recent tile, the caller is sweeping or returning: whole tiles are then decoded
 * and cached, as they always are for a level that fits in the cache.
 */
export class LevelReader {
  readonly badTiles = new Set<string>();
  readonly #name: string;
  readonly #source: TileSource;
  readonly #skipBadTiles: boolean;
  readonly #cache: LRUCache<string, Raster>;
  /** The tiles of the latest reads. */
  readonly #recent: Set<string>[] = [];
  /** The next tile takes its memory, so that a sweep allocates none once the cache is full. */
  #evicted: Raster | undefined;

  constructor(name: string, source: TileSource, { cacheBytes, skipBadTiles = false }: TileOptions) {
    this.#name = name;
    this.#source = source;
    this.#skipBadTiles = skipBadTiles;
    this.#cache = new LRUCache({
      maxSize: Math.max(1, cacheBytes ?? defaultCacheBytes(source.info)),
      sizeCalculation: ({ data }) => data.buffer.byteLength,
      dispose: (tile, _, reason) => {
        this.#evicted = reason === "evict" ? tile : undefined;
      },
    });
  }

  get cachedBytes(): number {
    return this.#cache.calculatedSize;
  }

  clear(): void {
    this.#cache.clear();
  }

  background(rect: Rect): Raster {
    return blankOf(this.#source.info, rect);
  }

  /** @param rect In the level's pixels. */
  async read(level: number, rect: Rect, signal?: AbortSignal): Promise<Raster> {
    const { levels, channels, sampleType } = this.#source.info;
    const size = levels[level];
    const inside = intersect(rect, boundsOf(size));
    const region =
      areaOf(inside) < areaOf(rect)
        ? this.background(rect)
        : allocateRaster(rect, channels, sampleType);
    const tileSize = { width: size.tileWidth, height: size.tileHeight };
    const cells = [...gridCells(inside, tileSize)];
    const keyOf = ({ column, row }: GridCell): string => `${level}/${column}/${row}`;
    const keepsTiles = this.#isReturning(cells.map(keyOf)) || this.#fitsInCache(size, region);

    await forEachConcurrently(cells, CONCURRENT_READS, async (cell) => {
      signal?.throwIfAborted();
      const key = keyOf(cell);

      const origin = { x: cell.column * tileSize.width, y: cell.row * tileSize.height };
      const tile = intersect({ ...origin, ...tileSize }, boundsOf(size));
      const cached = this.#cache.get(key);
      const part = cached || keepsTiles ? tile : cell;
      const place: PixelSink = (pixels) => paste(region, pixels, part.x - rect.x, part.y - rect.y);
      if (cached) return place(cached);
      let isPlaced = false;
      await this.#decode(level, cell, relativeTo(part, tile), (pixels) => {
        if (keepsTiles) this.#keep(key, pixels);
        place(pixels);
        isPlaced = true;
      });
      if (!isPlaced) place(this.background(part));
    });
    return region;
  }

  #keep(key: string, pixels: Raster): void {
    const data = this.#evicted?.data;
    this.#evicted = undefined;
    const isReusable = data?.length === pixels.data.length;
    if (isReusable) data.set(pixels.data);
    this.#cache.set(key, isReusable ? { ...pixels, data } : copyOf(pixels));
  }

  #isReturning(tiles: readonly string[]): boolean {
    const isReturning = this.#recent.some((read) => tiles.some((tile) => read.has(tile)));
    if (this.#recent.push(new Set(tiles)) > REMEMBERED_READS) this.#recent.shift();
    return isReturning;
  }

  #fitsInCache(level: Size, { channels, data }: Raster): boolean {
    return areaOf(level) * channels * data.BYTES_PER_ELEMENT <= this.#cache.maxSize;
  }

  async #decode(
    level: number,
    { column, row }: GridCell,
    window: Rect,
    sink: PixelSink,
  ): Promise<void> {
    try {
      await this.#source.readTile({ level, column, row }, window, sink);
    } catch (cause) {
      if (!hasCode(cause, "bad-tile")) throw cause;
      const tile = `column ${column}, row ${row} of level ${level}`;
      if (this.#skipBadTiles) {
        this.badTiles.add(tile);
        return;
      }
      throw new HistoloomError(
        "bad-tile",
        `${this.#name} has a damaged tile at ${tile}: ${cause.message}. Copy the slide again, or pass --skip-bad-tiles to read such tiles as background.`,
        { cause },
      );
    }
  }
}
