// Shows an image the way up that its orientation tag (TIFF 6.0, and Exif) asks for.

import type { Rect, Size } from "../../core/geometry.ts";
import { allocateRaster, type Raster, sampleTypeOf } from "../../core/raster.ts";
import type { TileSource } from "../tile-source.ts";
import { openMosaic, type Piece, piecesOf } from "./mosaic.ts";

/** The stored image is mirrored along its own axes, and then transposed. */
type Turn = Readonly<Record<"mirrorsX" | "mirrorsY" | "transposes", boolean>>;

function transposed({ x, y, width, height }: Rect, { transposes }: Turn): Rect {
  return transposes ? { x: y, y: x, width: height, height: width } : { x, y, width, height };
}

function mirrored({ x, y, width, height }: Rect, within: Size, { mirrorsX, mirrorsY }: Turn): Rect {
  return {
    x: mirrorsX ? within.width - x - width : x,
    y: mirrorsY ? within.height - y - height : y,
    width,
    height,
  };
}

function turnPixels(pixels: Raster, turn: Turn): Raster {
  const { data, width, height, channels } = pixels;
  const result = allocateRaster(
    transposed({ x: 0, y: 0, width, height }, turn),
    channels,
    sampleTypeOf(data),
  );
  for (let y = 0, from = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const [u, v] = [turn.mirrorsX ? width - 1 - x : x, turn.mirrorsY ? height - 1 - y : y];
      const to = channels * (turn.transposes ? u * height + v : v * width + u);
      for (let c = 0; c < channels; c++) result.data[to + c] = data[from++];
    }
  }
  return result;
}

export function oriented(source: TileSource, orientation: number): TileSource {
  if (!(orientation >= 2 && orientation <= 8)) return source;
  const turn = {
    mirrorsX: [2, 3, 7, 8].includes(orientation),
    mirrorsY: [3, 4, 6, 7].includes(orientation),
    transposes: orientation > 4,
  };
  const levels = source.info.levels.map((stored, level) => {
    const tiles = piecesOf(
      {
        ...stored,
        readTile: (column, row, ...rest) => source.readTile({ level, column, row }, ...rest),
      },
      0,
      0,
    );
    const turned = (tile: Piece): Piece => ({
      ...transposed(mirrored(tile, stored, turn), turn),
      read: (window, sink) =>
        tile.read(mirrored(transposed(window, turn), tile, turn), (pixels) =>
          sink(turnPixels(pixels, turn)),
        ),
    });
    return {
      ...transposed({ ...stored, x: 0, y: 0 }, turn),
      listPieces: () => Array.from(tiles, turned),
    };
  });
  const pixelSizes = source.info.pixelSizes.map((size) =>
    turn.transposes ? { ...size, x: size.y, y: size.x } : size,
  );
  return {
    ...source,
    ...openMosaic(levels, { ...source.info, pixelSizes }, source.associatedImages),
    readStoredJpeg: undefined,
  };
}
