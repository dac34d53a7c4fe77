// Streams the tiles of a pyramid's pages into a BigTIFF. The directories follow at the end.

import { writeSync } from "node:fs";
import {
  areaOf,
  boundsOf,
  type GridCell,
  gridCells,
  type Rect,
  relativeTo,
  type Size,
} from "../../core/geometry.ts";
import { clamp } from "../../core/numbers.ts";
import { crop, type Raster } from "../../core/raster.ts";

import { type Fields, TiffLayoutWriter } from "../../formats/tiff/write-directory.ts";
import { encodeTile, pageFields, type TileFormat } from "../../formats/tiff/write-tiles.ts";
import type { SeekablePendingFile } from "../../storage/atomic.ts";
import { type PyramidTile, type Reduction, rectOfTile, startHalving } from "./halving.ts";

/** A level whose pixels are supplied, and those that are made from it by halving. */
export interface LevelRun {
  readonly levels: readonly Size[];
  readonly format: TileFormat;
  readonly reduction: Reduction;
  /** What is read at a time: a whole number of tiles. */
  readonly block: Size;
  read(rect: Rect): Promise<Raster | undefined>;
  blank(size: Size): Raster;
  /** A tile of the first level that is already coded in `format`. */
  readStored?(cell: GridCell): Promise<Uint8Array | undefined>;
}

export interface Page extends Size {
  readonly format: TileFormat;
  readonly offsets: Float64Array;
  readonly lengths: Uint32Array;
}

/** A page that is being written. Its background tiles are all one stored tile. */
interface OpenPage extends Page {
  blank?: Place;
}

type Place = readonly [offset: number, length: number];

/** Without pixels or bytes it is background. */
interface PageTile {
  readonly page: OpenPage;
  readonly index: number;
  readonly pixels?: Raster;
  readonly bytes?: Uint8Array;
}

/** Some releases of libtiff garble a lossless tile that is larger than its image, and with them OpenSlide. */
function startPage(size: Size, wanted: TileFormat): OpenPage {
  const sideOf = (side: keyof Size): number =>
    wanted.compression === "jpeg"
      ? wanted.tile[side]
      : clamp(size[side] & ~15, 16, wanted.tile[side]);
  const tile = { width: sideOf("width"), height: sideOf("height") };
  const count = Math.ceil(size.width / tile.width) * Math.ceil(size.height / tile.height);
  return {
    ...size,
    format: { ...wanted, tile },
    offsets: new Float64Array(count),
    lengths: new Uint32Array(count),
  };
}

/** One tile, unless the page has smaller ones than its run. */
function tilesOnPage(page: OpenPage, made: PyramidTile, size: Size): PageTile[] {
  const { tile } = page.format;
  const rect = rectOfTile(made, size, page);
  return Array.from(gridCells(rect, tile), (cell) => ({
    page,
    index: cell.row * Math.ceil(page.width / tile.width) + cell.column,
    pixels:
      made.pixels && areaOf(cell) < areaOf(rect)
        ? crop(made.pixels, relativeTo(cell, rect))
        : made.pixels,
  }));
}

export function fieldsOfPage(page: Page): Fields {
  return {
    ...pageFields(page, page.format),
    TileOffsets: { offsets: page.offsets },
    TileByteCounts: page.lengths,
  };
}

export class PageWriter {
  readonly layout = new TiffLayoutWriter("big");
  readonly #file: SeekablePendingFile;
  readonly #onBlock: (block: Rect) => void;
  copiedTiles: number = 0;

  constructor(file: SeekablePendingFile, onBlock: (block: Rect) => void) {
    this.#file = file;
    this.#onBlock = onBlock;
  }

  async write(run: LevelRun): Promise<Page[]> {
    const { levels, format } = run;
    // Only tiles that go among copied ones need match their colours.
    const made = { ...format, colours: run.readStored ? undefined : format.colours };
    const pages = levels.map((size, level) => startPage(size, level === 0 ? format : made));
    const withCoarser = startHalving(levels, format.tile, run.reduction, run.blank);
    let storing: Promise<void> = Promise.resolve();
    try {
      for (const block of gridCells(boundsOf(levels[0]), run.block)) {
        const cells = [...gridCells(block, format.tile)];
        const stored = await Promise.all(cells.map((cell) => run.readStored?.(cell)));
        const isDecoded = levels.length > 1 || stored.includes(undefined);
        const { x, y, width, height } = block;
        const region = isDecoded ? await run.read({ x, y, width, height }) : undefined;
        const tiles = cells.flatMap((cell, i) => {
          const pixels = region && crop(region, relativeTo(cell, block));
          return withCoarser({ level: 0, column: cell.column, row: cell.row, pixels }).flatMap(
            (tile) =>
              tilesOnPage(pages[tile.level], tile, format.tile).map((own) => ({
                ...own,
                bytes: tile.level === 0 ? stored[i] : undefined,
              })),
          );
        });
        this.copiedTiles += stored.filter(Boolean).length;
        // One block is coded and stored while the next is read.
        await storing;
        storing = this.#store(tiles, run);
        storing.catch(() => {});
        this.#onBlock(block);
      }
    } finally {
      await storing;
    }
    return pages;
  }

  async finish(firstDirectory: number): Promise<void> {
    await this.#flush();
    const header = this.layout.header(firstDirectory);
    writeSync(this.#file.descriptor, header, 0, header.length, 0);
    await this.#file.commit();
  }

  async #store(tiles: readonly PageTile[], run: LevelRun): Promise<void> {
    const place = (bytes: Uint8Array): Place => [this.layout.add(bytes), bytes.length];
    const coded = await Promise.all(
      tiles.map(({ page, pixels, bytes }) => bytes ?? (pixels && encodeTile(pixels, page.format))),
    );
    for (const [i, { page, index }] of tiles.entries()) {
      const bytes = coded[i];
      if (!bytes) page.blank ??= place(await encodeTile(run.blank(page.format.tile), page.format));
      [page.offsets[index], page.lengths[index]] = bytes ? place(bytes) : (page.blank as Place);
    }
    await this.#flush();
  }

  #flush(): Promise<void> {
    return this.#file.append(Buffer.concat(this.layout.takeParts()));
  }
}
