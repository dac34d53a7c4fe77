// Slides whose pictures lie anywhere, and may overlap, are read through a regular grid of tiles.

import { LRUCache } from "lru-cache";
import {
  areaOf,
  boundsOf,
  gridCells,
  intersect,
  type Rect,
  relativeTo,
  type Size,
} from "../../core/geometry.ts";
import { lazy } from "../../core/lazy.ts";
import { crop, type PixelSink, paste, type Raster } from "../../core/raster.ts";
import { blankOf } from "../level-reader.ts";
import type { SourceInfo, SourceLevel, TileSource } from "../tile-source.ts";
import { asBadTile } from "./common.ts";

/** A rectangle of whole pixels in its level. */
export interface Piece extends Rect {
  /** @param window In the piece's own pixels. */
  read(window: Rect, sink: PixelSink): Promise<void>;
  /** The piece as a JPEG file, if it can be had without decoding. */
  readStoredJpeg?(): Promise<Uint8Array | undefined>;
}

export interface MosaicLevel extends Size {
  /** The grid to read it by. Default 512 square. */
  readonly tile?: Size;
  /** Later ones cover earlier ones. */
  listPieces(): Iterable<Piece> | Promise<Iterable<Piece>>;
}

export interface TiledImage extends SourceLevel {
  readTile(column: number, row: number, window: Rect, sink: PixelSink): Promise<void>;
}

const TILE = { width: 512, height: 512 };
const SHARED_PICTURE_BYTES = 2 ** 25;

/** The tiles of an image whose corner is at (x, y). */
export function* piecesOf(image: TiledImage, x: number, y: number): Generator<Piece> {
  for (const cell of gridCells(boundsOf(image), {
    width: image.tileWidth,
    height: image.tileHeight,
  }))
    yield {
      ...cell,
      x: x + cell.x,
      y: y + cell.y,
      read: (window, sink) => image.readTile(cell.column, cell.row, window, sink),
    };
}

/** Keeps decoded pictures, of which a reduced level cuts many pieces. */
export class SharedPictures {
  readonly #pictures = new LRUCache<string, Promise<Raster | undefined>>({
    maxSize: SHARED_PICTURE_BYTES,
  });

  /**
   * @param picture Its name, its size, and how to decode it.
   * @param part What to take of it, and `x` and `y` where that goes. None need be whole, and all are rounded.
   */
  cut(
    picture: Size & { readonly key: string; decode(): Promise<Raster | undefined> },
    part: Rect,
    x: number,
    y: number,
  ): Piece {
    const [left, top] = [Math.round(x), Math.round(y)];
    const width = Math.min(picture.width, Math.round(x + part.width) - left);
    const height = Math.min(picture.height, Math.round(y + part.height) - top);
    const fromX = Math.min(Math.round(part.x), picture.width - width);
    const fromY = Math.min(Math.round(part.y), picture.height - height);
    const read: Piece["read"] = async (window, sink) => {
      const decoded = this.#pictures.get(picture.key) ?? picture.decode();
      this.#pictures.set(picture.key, decoded, { size: 3 * areaOf(picture) });
      const pixels = await decoded.catch((cause) => {
        this.#pictures.delete(picture.key);
        throw cause;
      });
      if (pixels) sink(crop(pixels, { ...window, x: fromX + window.x, y: fromY + window.y }));
    };
    return { x: left, y: top, width, height, read };
  }
}

async function piecesByTile(level: MosaicLevel): Promise<Map<string, Piece[]>> {
  const byTile = new Map<string, Piece[]>();
  for (const piece of await level.listPieces()) {
    for (const { column, row } of gridCells(
      intersect(piece, boundsOf(level)),
      level.tile ?? TILE,
    )) {
      const key = `${column}/${row}`;
      if (!byTile.get(key)?.push(piece)) byTile.set(key, [piece]);
    }
  }
  return byTile;
}

export function openMosaic(
  levels: readonly MosaicLevel[],
  given: Omit<SourceInfo, "levels">,
  associatedImages: TileSource["associatedImages"],
): TileSource {
  const info = {
    ...given,
    levels: levels.map(({ width, height, tile = TILE }) => ({
      width,
      height,
      tileWidth: tile.width,
      tileHeight: tile.height,
    })),
  };
  const indexes = levels.map((level) => lazy(() => piecesByTile(level)));
  return {
    info,
    associatedImages,
    async readStoredJpeg({ level, column, row }) {
      const { tileWidth: width, tileHeight: height } = info.levels[level];
      const piece = (await indexes[level]()).get(`${column}/${row}`)?.at(-1);
      const isTile =
        piece?.x === column * width &&
        piece.y === row * height &&
        piece.width === width &&
        piece.height === height;
      return isTile ? piece.readStoredJpeg?.().catch(asBadTile) : undefined;
    },
    async readTile({ level, column, row }, window, sink) {
      const wanted = {
        ...window,
        x: column * info.levels[level].tileWidth + window.x,
        y: row * info.levels[level].tileHeight + window.y,
      };
      const pieces = (await indexes[level]()).get(`${column}/${row}`);
      if (pieces === undefined) return;
      const pixels = blankOf(info, wanted);
      for (const piece of pieces) {
        const part = intersect(piece, wanted);
        if (areaOf(part) === 0) continue;
        await piece
          .read(relativeTo(part, piece), (own) =>
            paste(pixels, own, part.x - wanted.x, part.y - wanted.y),
          )
          .catch(asBadTile);
      }
      sink(pixels);
    },
  };
}
