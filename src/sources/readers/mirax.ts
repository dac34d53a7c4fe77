// 3DHISTECH MIRAX. Each camera picture is cut into base images, which the levels join by twos as if
// they did not overlap. A table has the true position of each camera picture.

import { HistoloomError } from "../../core/errors.ts";
import {
  areaOf,
  boundsOf,
  extentOf,
  gridCells,
  type Point,
  type Size,
} from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import { sum } from "../../core/numbers.ts";
import { inflate } from "../../formats/compression.ts";
import type { MiraxEntry } from "../../formats/mirax.ts";
import { fileNameOf } from "../../storage/locations.ts";
import type { SourceReader, TileSource } from "../tile-source.ts";
import {
  blame,
  checkedSize,
  isCount,
  parsePositive,
  pixelSizesOf,
  prefixed,
  RGB_INFO,
} from "./common.ts";
import { MiraxFiles } from "./mirax-files.ts";
import { openMosaic, type Piece, SharedPictures } from "./mosaic.ts";

const POSITION_BYTES = 9;
const MAX_BASE_IMAGES = 2 ** 24;
const PICTURES = {
  macro: "ScanDataLayer_SlideThumbnail",
  label: "ScanDataLayer_SlideBarcode",
  thumbnail: "ScanDataLayer_SlidePreview",
};

interface Grid {
  /** In base images. */
  readonly size: Size;
  /** Base images along a side of a camera picture. */
  readonly divisions: number;
  readonly image: Size;
  /** Of the camera picture in that column and row, or undefined where none was taken. */
  positionOf(column: number, row: number): Point | undefined;
}

interface ZoomLevel extends Size {
  readonly section: string;
  /** Base images along a side of one of its pictures. */
  readonly joined: number;
}

function listLevels(name: string, files: MiraxFiles): ZoomLevel[] {
  let joined = 1;
  const zooms = files
    .valuesOf("HIER")
    .filter(({ layer }, _, [first]) => layer === first.layer && layer === "Slide zoom level");
  if (zooms.length === 0) throw new HistoloomError("corrupt", "it has no zoom levels");
  return zooms.map(({ key }) => {
    const section = files.text("HIERARCHICAL", `${key}_SECTION`);
    joined *= 2 ** files.number(section, "IMAGE_CONCAT_FACTOR");
    const size = checkedSize(
      name,
      files.number(section, "DIGITIZER_WIDTH"),
      files.number(section, "DIGITIZER_HEIGHT"),
    );
    if (!isCount(joined, MAX_BASE_IMAGES) || 3 * areaOf(size) > LIMITS.tileBytes)
      throw new HistoloomError("corrupt", "a level's pictures are absurdly large");
    if (files.text(section, "IMAGE_FORMAT") === "BMP24")
      throw new HistoloomError(
        "unsupported",
        `${name} stores BMP pictures, which Histoloom cannot read. Save it again with JPEG.`,
      );
    return { ...size, section, joined };
  });
}

async function readGrid(files: MiraxFiles, base: ZoomLevel, overlap: Point): Promise<Grid> {
  const size = {
    width: files.number("GENERAL", "IMAGENUMBER_X"),
    height: files.number("GENERAL", "IMAGENUMBER_Y"),
  };
  const divisions = Number(files.ini.get("GENERAL")?.get("CameraImageDivisionsPerSide") ?? 1);
  if (
    ![size.width, size.height, areaOf(size), divisions].every((count) =>
      isCount(count, MAX_BASE_IMAGES),
    )
  )
    throw new HistoloomError("corrupt", `it claims ${size.width}×${size.height} images`);
  const [plain, deflated] = ["VIMSLIDE_POSITION_BUFFER", "StitchingIntensityLevel"].map((name) =>
    files.findRecord(name),
  );
  const stored = plain
    ? await files.read(plain)
    : deflated && (await inflate(await files.read(deflated), POSITION_BYTES * areaOf(size)));
  const table = stored && Buffer.from(stored);
  function positionOf(column: number, row: number): Point | undefined {
    if (!table)
      return [
        Math.trunc(column * (divisions * base.width - overlap[0])),
        Math.trunc(row * (divisions * base.height - overlap[1])),
      ];
    const at = POSITION_BYTES * (row * Math.floor(size.width / divisions) + column);
    if (at + POSITION_BYTES > table.length) return undefined;
    const [x, y] = [table.readInt32LE(at + 1), table.readInt32LE(at + 5)];
    return x === 0 && y === 0 && at > 0 ? undefined : [x * base.joined, y * base.joined];
  }
  return { size, divisions, image: base, positionOf };
}

interface Part {
  /** In the stored picture. */
  readonly column: number;
  readonly row: number;
  /** Among the base pixels. */
  readonly corner: Point;
  /** Of its first base image, row by row. Later ones cover earlier ones. */
  readonly order: number;
}

/** One for each camera picture that a stored picture shows. */
function* partsOf({ image }: MiraxEntry, { joined }: ZoomLevel, grid: Grid): Generator<Part> {
  const { size, divisions } = grid;
  const [left, top] = [image % size.width, Math.floor(image / size.width)];
  const covered = {
    width: Math.min(joined, size.width - left),
    height: Math.min(joined, size.height - top),
  };
  for (const { column, row, ...cell } of gridCells(boundsOf(covered), {
    width: divisions,
    height: divisions,
  })) {
    const [x, y] = [left + cell.x, top + cell.y];
    const camera = grid.positionOf(Math.floor(x / divisions), Math.floor(y / divisions));
    if (camera === undefined) continue;
    const corner: Point = [
      camera[0] + (x % divisions) * grid.image.width,
      camera[1] + (y % divisions) * grid.image.height,
    ];
    yield { column, row, corner, order: y * size.width + x };
  }
}

async function openMirax(name: string, files: MiraxFiles): Promise<TileSource> {
  const zooms = listLevels(name, files);
  const [base] = zooms;
  const overlap: Point = [
    files.number(base.section, "OVERLAP_X"),
    files.number(base.section, "OVERLAP_Y"),
  ];
  const grid = await readGrid(files, base, overlap);
  const extent = (count: number, side: number, shared: number): number =>
    sum(
      range(count).map((i) =>
        (i + 1) % grid.divisions === 0 && i < count - 1 ? Math.trunc(side - shared) : side,
      ),
    );
  const [width, height] = [
    extent(grid.size.width, base.width, overlap[0]),
    extent(grid.size.height, base.height, overlap[1]),
  ];
  const pictures = new SharedPictures();

  const levels = zooms.map((zoom, level) => {
    const entries = files.picturesOf(level);
    const across = Math.max(1, zoom.joined / grid.divisions);
    const part = { width: zoom.width / across, height: zoom.height / across };
    const piecesIn = (entry: MiraxEntry): (Piece & Pick<Part, "order">)[] => {
      const picture = {
        ...zoom,
        key: `${level}/${entry.image}`,
        decode: () => files.decode(entry),
      };
      return Array.from(partsOf(entry, zoom, grid), ({ column, row, corner: [x, y], order }) => ({
        ...pictures.cut(
          picture,
          { ...part, x: column * part.width, y: row * part.height },
          x / zoom.joined,
          y / zoom.joined,
        ),
        order,
      }));
    };
    return {
      ...checkedSize(
        name,
        Math.floor(width / zoom.joined) || 1,
        Math.floor(height / zoom.joined) || 1,
      ),
      listPieces: () => entries.flatMap(piecesIn).sort((a, b) => a.order - b.order),
    };
  });
  const corners = levels[0].listPieces().flatMap((piece): Point[] => [
    [piece.x, piece.y],
    [piece.x + piece.width, piece.y + piece.height],
  ]);
  const associated = Object.entries(PICTURES).flatMap(([kind, record]) => {
    const entry = files.findRecord(record);
    return entry ? [[kind, () => files.decode(entry).catch(blame(name))] as const] : [];
  });
  const general = files.ini.get("GENERAL") as ReadonlyMap<string, string>;
  const info = {
    ...RGB_INFO,
    format: "mirax",
    bounds: corners.length > 0 ? extentOf(corners) : undefined,
    pixelSizes: pixelSizesOf(
      files.number(base.section, "MICROMETER_PER_PIXEL_X"),
      files.number(base.section, "MICROMETER_PER_PIXEL_Y"),
    ),
    objectivePower: parsePositive(general.get("OBJECTIVE_MAGNIFICATION")?.replace(/x$/i, "")),
    properties: prefixed("mirax.GENERAL", general),
  };
  return openMosaic(levels, info, new Map(associated));
}

/** The .mrxs file is only a JPEG preview, so this alone goes by the name. */
export const readMirax: SourceReader = async ({ name }, _, companions) => {
  const folder = /^(.+)\.mrxs$/i.exec(fileNameOf(companions.location))?.[1];
  if (folder === undefined) return undefined;
  return MiraxFiles.open(folder, companions)
    .then((files) => openMirax(name, files))
    .catch(blame(name));
};
