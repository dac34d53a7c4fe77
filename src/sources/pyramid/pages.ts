// Streams the tiles of a pyramid's pages into a BigTIFF. The directories follow at the end.

import { writeSync } from "node:fs";
import {
  boundsOf,
  type GridCell,
  gridCells,
  type Rect,
  relativeTo,
  type Size,
} from "../../core/geometry.ts";
import { crop, type Raster } from "../../core/raster.ts";
import { coloursOfJpeg } from "../../formats/jpeg/encode.ts";
import { type Fields, TiffLayoutWriter } from "../../formats/tiff/write-directory.ts";
import { encodeTile, pageFields, type TileFormat } from "../../formats/tiff/write-tiles.ts";
import type { SeekablePendingFile } from "../../storage/atomic.ts";
import { type PyramidTile, type Reduction, startHalving } from "./halving.ts";

/** A level whose pixels are supplied, and those that are made from it by halving. */
export interface LevelRun {
  readonly levels: readonly Size[];
  readonly format: TileFormat;
  readonly reduction: Reduction;
  /** What is read at a time: a whole number of tiles. */
  readonly block: Size;
  read(rect: Rect): Promise<Raster | undefined>;
  blank(size: Size): Raster;
  /** A tile of the first level that is already a JPEG. */
  readStored?(cell: GridCell): Promise<Uint8Array | undefined>;
}

export interface Page extends Size {
  readonly format: TileFormat;
  readonly offsets: Float64Array;
  readonly lengths: Uint32Array;
}

/** Background tiles are all one stored tile, whose bytes are undefined here. */
type CodedTile = readonly [tile: PyramidTile, bytes: Uint8Array | undefined];

function startPage(size: Size, format: TileFormat): Page {
  const { width, height } = format.tile;
  const count = Math.ceil(size.width / width) * Math.ceil(size.height / height);
  return { ...size, format, offsets: new Float64Array(count), lengths: new Uint32Array(count) };
}

async function storedTilesOf(
  run: LevelRun,
  cells: readonly GridCell[],
): Promise<(Uint8Array | undefined)[]> {
  return Promise.all(
    cells.map(async (cell) => {
      const stored = await run.readStored?.(cell);
      return stored && (await coloursOfJpeg(stored)) === run.format.colours ? stored : undefined;
    }),
  );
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
    const blanks = new Map<TileFormat, readonly [offset: number, length: number]>();
    let storing: Promise<void> = Promise.resolve();
    try {
      for (const block of gridCells(boundsOf(levels[0]), run.block)) {
        const cells = [...gridCells(block, format.tile)];
        const stored = await storedTilesOf(run, cells);
        const isDecoded = levels.length > 1 || stored.includes(undefined);
        const { x, y, width, height } = block;
        const region = isDecoded ? await run.read({ x, y, width, height }) : undefined;
        const tiles = cells.flatMap((cell) => {
          const pixels = region && crop(region, relativeTo(cell, block));
          return withCoarser({ level: 0, column: cell.column, row: cell.row, pixels });
        });
        this.copiedTiles += stored.filter(Boolean).length;
        // One block is coded and stored while the next is read.
        await storing;
        const coding = tiles.map(async (tile): Promise<CodedTile> => {
          const copy = tile.level === 0 ? stored.shift() : undefined;
          return [
            tile,
            copy ?? (tile.pixels && (await encodeTile(tile.pixels, pages[tile.level].format))),
          ];
        });
        storing = Promise.all(coding).then(async (coded) => {
          for (const [{ level, column, row }, bytes] of coded) {
            const page = pages[level];
            if (!bytes && !blanks.has(page.format))
              blanks.set(
                page.format,
                this.#place(await encodeTile(run.blank(format.tile), page.format)),
              );
            const index = row * Math.ceil(page.width / format.tile.width) + column;
            [page.offsets[index], page.lengths[index]] = (
              bytes ? this.#place(bytes) : blanks.get(page.format)
            ) as [number, number];
          }
          await this.#flush();
        });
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

  #place(bytes: Uint8Array): readonly [offset: number, length: number] {
    return [this.layout.add(bytes), bytes.length];
  }

  #flush(): Promise<void> {
    return this.#file.append(Buffer.concat(this.layout.takeParts()));
  }
}
