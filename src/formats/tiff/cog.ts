// Whether a TIFF is laid out as a cloud-optimised GeoTIFF, so that a few ranges give any view.

import { HistoloomError } from "../../core/errors.ts";
import { openBytes } from "../../storage/locations.ts";
import { isTiff, readTiffDirectories, type TiffDirectory } from "./directories.ts";
import { readTiffSize } from "./layout.ts";

export interface CogReport {
  /** It has no errors. Warnings do not count. */
  readonly valid: boolean;
  readonly errors: readonly string[];
  readonly warnings: readonly string[];
}

const SMALL_SIDE = 512;
/** GDAL lets strips up to this long pass for tiles. */
const LONGEST_STRIP = 1024;
const GHOST_HEADER_BYTES = 512;

/** GDAL puts each tile's length before it, and repeats its last four bytes after it. */
async function hasSoundLeaders(page: TiffDirectory): Promise<boolean> {
  const [offsets, lengths] = [
    await page.numbers("TileOffsets"),
    await page.numbers("TileByteCounts"),
  ];
  for (const [i, offset] of offsets.entries()) {
    if (lengths[i] < 4 || offset < 4) continue;
    const [leader, tail] = [
      Buffer.from(await page.file.source.read(offset - 4, 4)),
      Buffer.from(await page.file.source.read(offset + lengths[i] - 4, 8)),
    ];
    if (
      tail.length < 8 ||
      leader.readUInt32LE() !== lengths[i] ||
      tail.readUInt32LE() !== tail.readUInt32LE(4)
    )
      return false;
  }
  return true;
}

async function describe(
  page: TiffDirectory,
): Promise<Record<"side" | "offset" | "data", number> & { isTiled: boolean }> {
  const { width, height } = await readTiffSize(page);
  const isTiled = page.has("TileWidth");
  const data =
    (await page.numbers(isTiled ? "TileOffsets" : "StripOffsets")).find((offset) => offset > 0) ??
    Number.NaN;
  return { side: Math.max(width, height), offset: page.offset, data, isTiled };
}

/** @param full Also read both ends of every tile. */
export async function validateCog(
  location: string,
  { full = false }: { readonly full?: boolean } = {},
): Promise<CogReport> {
  const source = await openBytes(location);
  try {
    const head = Buffer.from(await source.read(0, GHOST_HEADER_BYTES));
    if (!isTiff(head))
      throw new HistoloomError(
        "unsupported",
        `${source.name} is no TIFF, and so no cloud-optimised GeoTIFF.`,
      );
    const all = await readTiffDirectories(source);
    const areMasks = await Promise.all(all.map((page) => page.isMask()));
    const pages = all.filter((_, i) => i === 0 || !areMasks[i]);
    const levels = await Promise.all(pages.map(describe));
    const [isLarge, overviews] = [levels[0].side > SMALL_SIDE, levels.slice(1)];
    const checksLeaders = full && head.includes("BLOCK_LEADER=SIZE_AS_UINT4");
    const faults = {
      "It is not tiled.":
        (levels[0].side > LONGEST_STRIP && !levels[0].isTiled) ||
        overviews.some(({ isTiled }) => !isTiled),
      "Its overviews are not in order of decreasing size.": overviews.some(
        ({ side }, i) => side > levels[i].side,
      ),
      "Its directories do not all come before its pixels, in order.":
        overviews.some(({ offset }, i) => offset < levels[i].offset) ||
        levels.some(({ data }) => data < levels[levels.length - 1].offset),
      "Its pixels are not stored with the smallest overview first.": overviews.some(
        ({ data }, i) => data > levels[i].data,
      ),
      "A tile's leader or trailer is wrong.":
        checksLeaders && (await Promise.all(pages.map(hasSoundLeaders))).includes(false),
    };
    const errors = Object.entries(faults).flatMap(([fault, applies]) => (applies ? fault : []));
    return {
      valid: errors.length === 0,
      errors,
      warnings: isLarge && overviews.length === 0 ? ["It has no overviews."] : [],
    };
  } finally {
    await source.close();
  }
}
