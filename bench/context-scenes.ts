// Labelled scenes, written out in the layout of each kind of model that uses context.

import { join } from "node:path";
import { boundsOf, expand, type GridCell, gridCells } from "../src/core/geometry.ts";
import { Random } from "../src/core/random.ts";
import { createMask, crop, type Mask, type RgbImage } from "../src/core/raster.ts";
import { encodeImage } from "../src/formats/images.ts";
import { encodeNpy } from "../src/formats/npy.ts";
import { resize } from "../src/imaging/resample.ts";
import { writeRows } from "../src/multiscale/tables.ts";
import { cropMirrored } from "../src/nuclei/tiled-maps.ts";
import { sharesOf } from "../src/patches/masks.ts";
import { vicinityNamesOf } from "../src/patches/vicinity-files.ts";
import { writeAtomically } from "../src/storage/atomic.ts";

export interface Scene {
  readonly id: string;
  readonly image: RgbImage;
  /** Classes from 1. */
  readonly labels: Mask;
}

export const PATCH = 32;

const ISLAND_PATCHES = 6;
const COLOURS = {
  core: [120, 60, 150],
  stroma: [235, 175, 205],
  capsules: [
    [150, 100, 50],
    [90, 130, 200],
  ],
};

/**
 * A synthetic slide of islands: a core of 2×2 patches, a ring of stroma, and a capsule that is brown
 * or blue. All cores look alike, and are class 2 or 3 by their capsule. The rest is class 1.
 */
export function drawIslands(id: string, across: number, down: number): Scene {
  const random = Random.stream(0, id);
  const island = ISLAND_PATCHES * PATCH;
  const labels = createMask({ width: across * island, height: down * island });
  const data = new Uint8Array(3 * labels.data.length);
  const kinds = random.permutation(across * down).map((turn) => turn % 2);
  for (let i = 0; i < labels.data.length; i++) {
    const [x, y] = [i % labels.width, Math.floor(i / labels.width)];
    const kind = kinds[Math.floor(y / island) * across + Math.floor(x / island)];
    const depth = Math.floor(
      Math.min(x % island, y % island, island - 1 - (x % island), island - 1 - (y % island)) /
        PATCH,
    );
    const colour = [COLOURS.capsules[kind], COLOURS.stroma, COLOURS.core][depth];
    for (let c = 0; c < 3; c++) data[3 * i + c] = colour[c] + random.uniform(-20, 20);
    labels.data[i] = depth === 2 ? 2 + kind : 1;
  }
  return { id, image: { ...labels, data, channels: 3 }, labels };
}

function patchesOf({ image }: Scene): GridCell[] {
  return [...gridCells(boundsOf(image), { width: PATCH, height: PATCH })].filter(
    ({ width, height }) => width === PATCH && height === PATCH,
  );
}

/** As `images` and `masks`, at one micron a pixel. */
export async function writeSlides(folder: string, scenes: readonly Scene[]): Promise<string> {
  for (const { id, image, labels } of scenes) {
    await writeAtomically(
      join(folder, "images", `${id}.png`),
      await encodeImage(image, "png", { mpp: 1 }),
    );
    await writeAtomically(
      join(folder, "masks", `${id}.png`),
      await encodeImage({ ...labels, channels: 1 }, "png"),
    );
  }
  return folder;
}

/** As `patches`, `masks` and `metadata` in a folder for each. */
export async function writePatchFolders(folder: string, scenes: readonly Scene[]): Promise<string> {
  for (const scene of scenes) {
    for (const cell of patchesOf(scene)) {
      const { data } = crop(scene.labels, cell);
      const shares = sharesOf(data);
      const names = vicinityNamesOf(`${scene.id}_${cell.row}_${cell.column}`, shares[0][0]);
      const save = (kind: string, name: string, content: Uint8Array | string): Promise<void> =>
        writeAtomically(join(folder, scene.id, kind, name), content);
      await save("patches", names.image, await encodeImage(crop(scene.image, cell), "png"));
      await save("masks", names.mask, encodeNpy({ data, shape: [PATCH, PATCH] }));
      await save(
        "metadata",
        names.metadata,
        shares.map(([value, share]) => `${value}: ${share}\n`).join(""),
      );
    }
  }
  return folder;
}

/**
 * The table `name` for 10× alone, and for 10× with a concentric 2×.
 *
 * @param classes The labels of the patches to take, which become 0, 1 and so on.
 */
export async function writeTuples(
  folder: string,
  name: string,
  scenes: readonly Scene[],
  classes: readonly number[],
): Promise<void> {
  const rows: [fine: string, coarse: string, label: number][] = [];
  for (const scene of scenes) {
    for (const [i, cell] of patchesOf(scene).entries()) {
      const label = classes.indexOf(sharesOf(crop(scene.labels, cell).data)[0][0]);
      if (label < 0) continue;
      const [fine, coarse] = ["10x", "2x"].map((scale) =>
        join(folder, scale, `${scene.id}.tif_${i}.png`),
      );
      await writeAtomically(fine, await encodeImage(crop(scene.image, cell), "png"));
      await writeAtomically(
        coarse,
        await encodeImage(
          resize(cropMirrored(scene.image, expand(cell, 2 * PATCH)), {
            width: PATCH,
            height: PATCH,
          }),
          "png",
        ),
      );
      rows.push([fine, coarse, label]);
    }
  }
  await writeRows(join(folder, "10_2", `${name}.csv`), rows);
  await writeRows(
    join(folder, "magnification_10x", `${name}.csv`),
    rows.map(([fine, , label]) => [fine, label]),
  );
}
