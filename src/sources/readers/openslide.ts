// The user's own libopenslide, for a local file that our readers decline.

import { HistoloomError } from "../../core/errors.ts";
import type { Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { lazy } from "../../core/lazy.ts";
import { allocateRaster, type Raster } from "../../core/raster.ts";
import type { TileSource } from "../tile-source.ts";
import { parsePositive, pixelSizesOf, RGB_INFO } from "./common.ts";

const NAMES = [
  "libopenslide.so.1",
  "libopenslide.so.0",
  "libopenslide.1.dylib",
  "/opt/homebrew/lib/libopenslide.dylib",
  "libopenslide-1.dll",
];
const TILE_SIDE = 512;
const FUNCTIONS = {
  open: "void *openslide_open(const char *)",
  close: "void openslide_close(void *)",
  error: "const char *openslide_get_error(void *)",
  property: "const char *openslide_get_property_value(void *, const char *)",
  levelCount: "int32_t openslide_get_level_count(void *)",
  levelSize: "void openslide_get_level_dimensions(void *, int32_t, int64_t *, int64_t *)",
  downsample: "double openslide_get_level_downsample(void *, int32_t)",
  read: "void openslide_read_region(void *, uint32_t *, int64_t, int64_t, int32_t, int64_t, int64_t)",
};

type Library = Record<keyof typeof FUNCTIONS, (...args: unknown[]) => never>;

/** Undefined where it is not installed. */
const loadLibrary = lazy(async (): Promise<Library | undefined> => {
  const koffi = await import("koffi").catch(() => undefined);
  for (const name of koffi ? NAMES : []) {
    try {
      const library = koffi?.default.load(name);
      return Object.fromEntries(
        Object.entries(FUNCTIONS).map(([key, signature]) => [key, library?.func(signature)]),
      ) as unknown as Library;
    } catch {
      // It may go by the next name.
    }
  }
  return undefined;
});

export async function hasOpenSlide(): Promise<boolean> {
  return (await loadLibrary()) !== undefined;
}

/** Composites premultiplied ARGB on white. */
function rgbOf(argb: Uint32Array, size: Size): Raster {
  const pixels = allocateRaster(size, 3, "uint8");
  for (let i = 0; i < argb.length; i++)
    for (let c = 0; c < 3; c++)
      pixels.data[3 * i + c] = ((argb[i] >>> (16 - 8 * c)) & 255) + 255 - (argb[i] >>> 24);
  return pixels;
}

/** Undefined if there is no such library, or it declines the file too. */
export async function openWithOpenSlide(
  path: string,
): Promise<(TileSource & { close(): void }) | undefined> {
  const library = await loadLibrary();
  let handle: unknown = library?.open(path);
  if (!library || !handle) return undefined;
  // It opens some files of which it cannot decode a pixel, and our own refusal then says more.
  library.read(handle, new Uint32Array(1), 0, 0, 0, 1, 1);
  if (library.error(handle)) return library.close(handle);
  const property = (name: string): string | undefined =>
    library.property(handle, `openslide.${name}`) ?? undefined;
  const levels = range(library.levelCount(handle)).map((level) => {
    const sides = [new BigInt64Array(1), new BigInt64Array(1)];
    library.levelSize(handle, level, ...sides);
    const [width, height] = sides.map(([side]) => Number(side));
    return {
      width,
      height,
      tileWidth: TILE_SIDE,
      tileHeight: TILE_SIDE,
      scale: library.downsample(handle, level) as number,
    };
  });
  return {
    info: {
      ...RGB_INFO,
      format: "openslide",
      levels,
      pixelSizes: pixelSizesOf(parsePositive(property("mpp-x")), parsePositive(property("mpp-y"))),
      objectivePower: parsePositive(property("objective-power")),
      properties: { "openslide.vendor": property("vendor") ?? "" },
    },
    associatedImages: new Map(),
    async readTile({ level, column, row }, window, sink) {
      if (!handle)
        throw new HistoloomError("io", `OpenSlide no longer has ${path} open. Open it again.`);
      const [x, y] = [column * TILE_SIDE + window.x, row * TILE_SIDE + window.y].map((edge) =>
        Math.round(edge * levels[level].scale),
      );
      const argb = new Uint32Array(window.width * window.height);
      library.read(handle, argb, x, y, level, window.width, window.height);
      const fault: string | null = library.error(handle);
      if (!fault) return sink(rgbOf(argb, window));
      // One failure spoils a handle for good.
      library.close(handle);
      handle = library.open(path);
      throw new HistoloomError("bad-tile", fault);
    },
    close() {
      if (handle) library.close(handle);
      handle = undefined;
    },
  };
}
