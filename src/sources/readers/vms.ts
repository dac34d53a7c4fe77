// Hamamatsu VMS and VMU: an INI file that names a grid of JPEGs, or one uncompressed image.

import { range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import { createRaster, type Raster } from "../../core/raster.ts";
import { damaged } from "../../formats/damage.ts";
import { parseIni } from "../../formats/ini.ts";
import { openTiledJpeg } from "../../formats/jpeg/restarts.ts";
import { type ByteSource, readStored } from "../../storage/byte-source.ts";
import type { SourceReader } from "../tile-source.ts";
import {
  blame,
  checkedSize,
  decodeEmbedded,
  isCount,
  parsePositive,
  pixelSizesOf,
  prefixed,
  RGB_INFO,
} from "./common.ts";
import { type MosaicLevel, openMosaic, piecesOf, type TiledImage } from "./mosaic.ts";

const SECTIONS = {
  vms: "Virtual Microscope Specimen",
  vmu: "Uncompressed Virtual Microscope Specimen",
};
const MAX_INI_BYTES = 2 ** 20;
const MAX_JPEGS_ACROSS = 64;
const NGR = { headerBytes: 28, pixelBytes: 6, tileRows: 256 };

/** 12-bit RGB in 16-bit words, stored as narrow columns, one after another. */
async function openNgr(source: ByteSource): Promise<TiledImage> {
  const head = Buffer.from(await source.read(0, NGR.headerBytes));
  if (head.length < NGR.headerBytes || head.toString("latin1", 0, 2) !== "GN")
    throw damaged(source.name, "it is no NGR image");
  const [width, height, tileWidth, start] = [4, 8, 12, 24].map((at) => head.readInt32LE(at));
  if (!isCount(tileWidth, width) || start + width * height * NGR.pixelBytes > source.size)
    throw damaged(source.name, "it is too short for the image that it declares");
  return {
    ...checkedSize(source.name, width, height),
    tileWidth,
    tileHeight: NGR.tileRows,
    async readTile(column, row, window, sink) {
      const [rowBytes, top] = [
        tileWidth * NGR.pixelBytes,
        column * height + row * NGR.tileRows + window.y,
      ];
      const bytes = await readStored(source, start + top * rowBytes, window.height * rowBytes);
      const pixels = createRaster(window, 3, "uint8");
      for (let y = 0, to = 0; y < window.height; y++) {
        const from = y * rowBytes + window.x * NGR.pixelBytes;
        for (let at = from; at < from + window.width * NGR.pixelBytes; at += 2)
          pixels.data[to++] = (bytes[at] | (bytes[at + 1] << 8)) >> 4;
      }
      sink(pixels);
    },
  };
}

async function openJpeg(source: ByteSource): Promise<TiledImage> {
  const jpeg = await openTiledJpeg(source, { offset: 0, length: source.size }).catch(
    blame(source.name),
  );
  if (jpeg.channels === 3 && jpeg.tileHeight < jpeg.height) return jpeg;
  throw damaged(source.name, "it is no RGB JPEG with restart markers, as a VMS slide's are");
}

/** @param grid Rows of images, which are equal but for the last row and column. */
function levelOf(grid: readonly (readonly TiledImage[])[]): MosaicLevel {
  const [[{ width, height }]] = grid;
  return {
    width: grid[0].reduce((total, image) => total + image.width, 0),
    height: grid.reduce((total, [image]) => total + image.height, 0),
    listPieces: () =>
      grid.flatMap((images, row) =>
        images.flatMap((image, column) => [...piecesOf(image, column * width, row * height)]),
      ),
  };
}

/** Undefined for any other file. */
export async function readVmsIndex(
  bytes: ByteSource,
): Promise<{ format: string; keys: ReadonlyMap<string, string> } | undefined> {
  const ini = parseIni(await bytes.read(0, MAX_INI_BYTES));
  const [format, section] = Object.entries(SECTIONS).find(([, name]) => ini.has(name)) ?? [];
  const keys = ini.get(section ?? "");
  return format && keys ? { format, keys } : undefined;
}

export const readVms: SourceReader = async (bytes, head, companions) => {
  const index =
    /^(\xef\xbb\xbf)?\s*\[/.test(String.fromCharCode(...head)) && (await readVmsIndex(bytes));
  if (!index) return undefined;
  const { format, keys } = index;
  async function open(...spellings: string[]): Promise<TiledImage> {
    const name = spellings.map((key) => keys.get(key)).find(Boolean);
    if (name === undefined) throw damaged(bytes.name, `it lacks ${spellings[0]}`);
    return (format === "vms" ? openJpeg : openNgr)(await companions.open(name));
  }
  const [columns, rows] = ["NoJpegColumns", "NoJpegRows"].map((key) => Number(keys.get(key) ?? 1));
  if (!isCount(columns, MAX_JPEGS_ACROSS) || !isCount(rows, MAX_JPEGS_ACROSS))
    throw damaged(bytes.name, `it claims ${columns}×${rows} images`);
  const openAt = (x: number, y: number): Promise<TiledImage> =>
    open(`ImageFile(${x},${y})`, `ImageFile(0,${x},${y})`, ...(x + y === 0 ? ["ImageFile"] : []));
  const base = levelOf(
    await Promise.all(range(rows).map((y) => Promise.all(range(columns).map((x) => openAt(x, y))))),
  );
  const [macro, map] = [
    keys.get("MacroImage"),
    keys.has("MapFile") ? [levelOf([[await open("MapFile")]])] : [],
  ];
  const readMacro = async (): Promise<Raster> =>
    decodeEmbedded(await (await companions.open(macro as string)).read(0, LIMITS.tileBytes)).catch(
      blame(bytes.name),
    );
  const [width, height] = ["PhysicalWidth", "PhysicalHeight"].map(
    (key) => Number(keys.get(key)) / 1000,
  );
  return openMosaic(
    [base, ...map],
    {
      ...RGB_INFO,
      format,
      pixelSizes: pixelSizesOf(width / base.width, height / base.height),
      objectivePower: parsePositive(keys.get("SourceLens")),
      properties: prefixed("hamamatsu", keys),
    },
    new Map(macro ? [["macro", readMacro]] : []),
  );
};
