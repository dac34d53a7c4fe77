// Hamamatsu NDPI: each page is one JPEG, and a tag says at what magnification and depth.

import { areaOf } from "../../core/geometry.ts";
import { groupBy } from "../../core/groups.ts";
import { damaged } from "../../formats/damage.ts";
import { openTiledJpeg, type TiledJpeg } from "../../formats/jpeg/restarts.ts";
import type { TiffDirectory } from "../../formats/tiff/directories.ts";
import { readTiffSize } from "../../formats/tiff/layout.ts";
import { layoutOf } from "../frames.ts";
import { asBadTile, blame, RGB_INFO, withFrames } from "./common.ts";
import {
  associatedImagesOf,
  readResolution,
  readTextTags,
  type TiffReader,
} from "./tiff-pyramid.ts";

const MACRO_LENS = -1;
const JPEG = 7;

/** They are stored in 32 bits, and wrap around in a level of more than 4 GiB. */
async function readStarts(page: TiffDirectory): Promise<Float64Array> {
  const starts = await page.numbers("NdpiMcuStarts");
  for (let i = 1, carried = 0; i < starts.length; i++) {
    if (starts[i] + carried < starts[i - 1]) carried += 2 ** 32;
    starts[i] += carried;
  }
  return starts;
}

async function openLevel(page: TiffDirectory): Promise<TiledJpeg> {
  const { source } = page.file;
  const [offset = 0, length = 0] = [
    await page.number("StripOffsets"),
    await page.number("StripByteCounts"),
  ];
  if ((await page.number("Compression")) !== JPEG || offset + length > source.size)
    throw damaged(source.name, "a level of this NDPI is no whole JPEG");
  const place = {
    offset,
    length,
    size: await readTiffSize(page),
    readStarts: () => readStarts(page),
  };
  return openTiledJpeg(source, place).catch(blame(source.name));
}

export const readNdpi: TiffReader = async (directories) => {
  const [first] = directories;
  if (!first.has("NdpiFormatFlag")) return undefined;
  const pages = await Promise.all(
    directories.map(async (page) => ({
      page,
      lens: (await page.number("NdpiSourceLens")) ?? 0,
      depth: ((await page.number("NdpiZOffset")) ?? 0) | 0,
    })),
  );
  // The plane in focus comes first, since it is the one that is analysed.
  const planes = [
    ...groupBy(
      pages.filter(({ lens }) => lens > 0),
      ({ depth }) => depth,
    ),
  ]
    .sort(([a], [b]) => Number(b === 0) - Number(a === 0) || a - b)
    .map(([, own]) => own.sort((a, b) => b.lens - a.lens));
  if (planes.length === 0) throw damaged(first.file.source.name, "it is an NDPI without a scan");
  const macro = pages.find(({ lens }) => lens === MACRO_LENS)?.page;

  return withFrames(layoutOf([{ name: "Z", length: planes.length }]), async (frame) => {
    const [{ page, lens }] = planes[frame];
    const all = await Promise.all(planes[frame].map((own) => openLevel(own.page)));
    const levels = all.filter(
      (level, i) =>
        level.channels === all[0].channels && (i === 0 || areaOf(level) < areaOf(all[i - 1])),
    );
    return {
      info: {
        ...RGB_INFO,
        format: "ndpi",
        levels,
        channels: levels[0].channels,
        pixelSizes: await readResolution(page),
        objectivePower: lens,
        properties: await readTextTags(page),
      },
      associatedImages: associatedImagesOf(macro ? [["macro", macro]] : []),
      readTile: ({ level, column, row }, window, sink) =>
        levels[level].readTile(column, row, window, sink).catch(asBadTile),
    };
  });
};
