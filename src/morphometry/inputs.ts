// From what the user named to slides, each either a set of tiles or one whole image.

import { readFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { findImages } from "../sources/image-files.ts";
import { slideNameOf } from "../sources/open.ts";
import { exists } from "../storage/file.ts";
import { explainFileErrors } from "../storage/file-errors.ts";
import { absoluteLocation, displayNameOf, fileNameOf, isUrl } from "../storage/locations.ts";
import { decodeText } from "../storage/text.ts";

export interface TileFile {
  readonly location: string;
  /** The two numbers that end its name. */
  readonly indices: readonly [string, string];
}

export type SlideInput =
  | { readonly slide: string; readonly tiles: readonly TileFile[] }
  | { readonly slide: string; readonly location: string };

/** Slide names may hold underscores, so the last two divide the name. */
const TILE_NAME = /^(.+)_(\d+)_(\d+)\.(?:jpe?g|png)$/is;
/** Results may lie among the inputs, and an overlay's name looks like a tile's. */
const OVERLAY_NAME = /^overlay(_out_of_pigment)?_\d+_\d+\.png$/;

/** A relative path is looked for beside the list, and then in the working folder. */
async function readPathList(path: string): Promise<string[]> {
  const text = decodeText(await explainFileErrors("read", path, () => readFile(path)));
  const locations: string[] = [];
  for (const line of text.split(/[\r\n]+/)) {
    const entry = line.trim().replace(/^"(.*)"$/, "$1");
    if (entry === "") continue;
    const beside = resolve(dirname(path), entry);
    locations.push(!isUrl(entry) && (await exists(beside)) ? beside : entry);
  }
  if (locations.length > 0) return locations;
  throw new HistoloomError("invalid-argument", `${path} is empty. List one tile on each line.`);
}

function clash(a: string, b: string): HistoloomError {
  const message = `${displayNameOf(a)} and ${displayNameOf(b)} would give results of the same name. Rename one, or measure them into different folders.`;
  return new HistoloomError("invalid-argument", message);
}

/** @param inputs Tiles, slides, folders of either, and `.txt` lists of their paths. */
export async function findSlideInputs(inputs: readonly string[]): Promise<SlideInput[]> {
  const named: string[][] = [];
  for (const input of inputs) {
    named.push(await (/\.txt$/i.test(input) ? readPathList(input) : findImages([input])));
  }
  const whole = new Map<string, string>();
  const tiled = new Map<string, Map<string, TileFile>>();
  for (const location of new Set(named.flat().map(absoluteLocation))) {
    const name = fileNameOf(location);
    if (OVERLAY_NAME.test(name)) continue;
    const [isTile, slide = slideNameOf(location), first, second] = TILE_NAME.exec(name) ?? [];
    const tiles = tiled.get(slide) ?? new Map<string, TileFile>();
    const rivalTile = isTile ? tiles.get(`${first}_${second}`) : tiles.values().next().value;
    const rival = whole.get(slide) ?? rivalTile?.location;
    if (rival !== undefined) throw clash(rival, location);
    if (isTile)
      tiled.set(slide, tiles.set(`${first}_${second}`, { location, indices: [first, second] }));
    else whole.set(slide, location);
  }
  if (whole.size + tiled.size === 0) {
    const message = `${inputs.join(", ")} holds only overlays. Name the tiles or slides themselves.`;
    throw new HistoloomError("invalid-argument", message);
  }
  return [
    ...Array.from(tiled, ([slide, tiles]) => ({ slide, tiles: [...tiles.values()] })),
    ...Array.from(whole, ([slide, location]) => ({ slide, location })),
  ];
}
