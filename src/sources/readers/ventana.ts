// Ventana BIF: tiles are stored side by side but overlap on the glass, as the XMP's joints record.

import { HistoloomError } from "../../core/errors.ts";
import { boundsOf, gridCells, type Size } from "../../core/geometry.ts";
import { sum } from "../../core/numbers.ts";
import { copyOf, type Raster } from "../../core/raster.ts";
import { damaged } from "../../formats/damage.ts";
import type { TiffDirectory } from "../../formats/tiff/directories.ts";
import { TiffImage } from "../../formats/tiff/image.ts";
import { findAll, findFirst, numbersIn, parseXml, type XmlElement } from "../../formats/xml.ts";
import { checkedSize, isCount, parsePositive, pixelSizesOf, prefixed } from "./common.ts";
import { openMosaic, type Piece, SharedPictures } from "./mosaic.ts";
import { openTiffPyramid, type TiffReader } from "./tiff-pyramid.ts";

/** Where a level-0 tile is stored, and where it belongs. */
type Placement = Readonly<Record<"storedX" | "storedY" | "x" | "y", number>>;

/** The mean overlap, weighted by the scanner's confidence in each joint. */
function overlapOf(joints: readonly XmlElement[], direction: string, axis: string): number {
  const pairs = joints
    .filter(({ attributes }) => attributes.Direction === direction)
    .map((joint) => numbersIn(joint, axis, "Confidence"));
  return (
    sum(pairs.map(([overlap, weight]) => overlap * weight)) /
      sum(pairs.map(([, weight]) => weight)) || 0
  );
}

function placeTiles(name: string, xmp: XmlElement, { layout }: TiffImage): Placement[] {
  const joints = findAll(xmp, "TileJointInfo");
  const odd = joints.find(({ attributes }) => !/^(RIGHT|UP)$/.test(attributes.Direction ?? ""));
  if (odd)
    throw new HistoloomError(
      "unsupported",
      `${name} has tile joints of the direction ${odd.attributes.Direction}, which Histoloom cannot stitch. Export it as TIFF or DICOM.`,
    );
  const { tileWidth, tileHeight } = layout;
  const [stepX, stepY] = [
    tileWidth - overlapOf(joints, "RIGHT", "OverlapX"),
    tileHeight - overlapOf(joints, "UP", "OverlapY"),
  ];
  const origins = findFirst(xmp, "AoiOrigin")?.children ?? [];
  const areas = findAll(xmp, "ImageInfo").flatMap((area, i) => {
    if (area.attributes.AOIScanned !== "1") return [];
    const [columns, rows, x, y] = numbersIn(area, "NumCols", "NumRows", "Pos-X", "Pos-Y").map(
      Math.trunc,
    );
    const [left, top] = numbersIn(origins[i], "OriginX", "OriginY");
    const fits =
      isCount(columns, Math.ceil((layout.width - left) / tileWidth)) &&
      isCount(rows, Math.ceil((layout.height - top) / tileHeight));
    if (!fits || Math.min(left, top) < 0)
      throw damaged(name, "a scanned area lies outside its image");
    return { columns, rows, left, top, x, y: y + Math.trunc((rows - 1) * stepY + tileHeight) };
  });
  // Positions count upward from the bottom.
  const highest = Math.max(...areas.map(({ y }) => y));
  return areas.flatMap(({ columns, rows, left, top, x, y }) =>
    Array.from(
      gridCells(boundsOf({ width: columns, height: rows }), { width: 1, height: 1 }),
      ({ column, row }) => ({
        storedX: left + column * tileWidth,
        storedY: top + row * tileHeight,
        x: x + column * stepX,
        y: highest - y + row * stepY,
      }),
    ),
  );
}

/** A reduced level is a reduction of the stored layout, overlaps and all. */
function* piecesAt(
  level: number,
  image: TiffImage,
  tile: Size,
  placements: readonly Placement[],
  pictures: SharedPictures,
): Generator<Piece> {
  const [{ tileWidth: width, tileHeight: height }, scale] = [image.layout, 2 ** level];
  for (const { storedX, storedY, x, y } of placements) {
    const [column, row] = [
      Math.floor(storedX / scale / width),
      Math.floor(storedY / scale / height),
    ];
    async function decode(): Promise<Raster | undefined> {
      let kept: Raster | undefined;
      await image.readTile(column, row, boundsOf({ width, height }), (pixels) => {
        kept = copyOf(pixels);
      });
      return kept;
    }
    const part = {
      x: (storedX / scale) % width,
      y: (storedY / scale) % height,
      width: tile.width / scale,
      height: tile.height / scale,
    };
    yield pictures.cut(
      { key: `${level}/${column}/${row}`, width, height, decode },
      part,
      x / scale,
      y / scale,
    );
  }
}

export const readVentana: TiffReader = async (directories) => {
  const { name } = directories[0].file.source;
  const firstXmp = await directories[0].text("Xmp");
  if (!firstXmp.includes("<iScan")) return undefined;
  const scan = findFirst(parseXml(name, firstXmp), "iScan")?.attributes ?? {};
  const [levels, associated]: [TiffDirectory[], Map<string, TiffDirectory>] = [[], new Map()];
  for (const page of directories) {
    const description = await page.text("ImageDescription");
    if (description.includes(`level=${levels.length} `)) levels.push(page);
    else if (/^Label[ _]Image/.test(description)) associated.set("macro", page);
    else if (description === "Thumbnail") associated.set("thumbnail", page);
  }
  if (levels.length === 0) throw damaged(name, "it is a Ventana file without a scan");
  const mpp = parsePositive(scan.ScanRes);
  const stored = await openTiffPyramid({
    format: "ventana",
    levels,
    associated,
    pixelSizes: pixelSizesOf(mpp, mpp),
    objectivePower: parsePositive(scan.Magnification),
    properties: prefixed("ventana", Object.entries(scan)),
  });
  const images = await Promise.all(levels.slice(0, stored.info.levels.length).map(TiffImage.open));
  const placements = placeTiles(name, parseXml(name, await levels[0].text("Xmp")), images[0]);
  // An export to TIFF is already stitched.
  if (placements.length === 0) return stored;

  const tile = { width: images[0].layout.tileWidth, height: images[0].layout.tileHeight };
  const right = placements.reduce((edge, { x }) => Math.max(edge, x + tile.width), 0);
  const bottom = placements.reduce((edge, { y }) => Math.max(edge, y + tile.height), 0);
  const pictures = new SharedPictures();
  const stitched = images.map((image, level) => ({
    ...checkedSize(name, Math.ceil(right / 2 ** level), Math.ceil(bottom / 2 ** level)),
    listPieces: () => piecesAt(level, image, tile, placements, pictures),
  }));
  return { ...stored, ...openMosaic(stitched, stored.info, stored.associatedImages) };
};
