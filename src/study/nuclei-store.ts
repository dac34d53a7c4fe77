// A slide's nuclei are one GeoJSON file, written block by block. An index of the blocks' byte
// ranges lets a viewer fetch only what is on screen, from the very file that QuPath opens.

import { HistoloomError } from "../core/errors.ts";
import { type Rect, reducedSize, type Size } from "../core/geometry.ts";
import { sum } from "../core/numbers.ts";
import { COLLECTION, encodeCollection, type Feature } from "../formats/geojson.ts";
import { encodeImage } from "../formats/images.ts";
import type { Slide } from "../sources/slide.ts";
import { beginFile, type PendingFile } from "../storage/atomic.ts";
import { openFile } from "../storage/file.ts";
import { decodeText } from "../storage/text.ts";
import { FILES, type NucleiBlock, type NucleiIndex } from "./results.ts";
import type { SlideFolder } from "./slide-folder.ts";

export interface NucleiPart {
  /** In level-0 pixels, as are the centroids, which are pairs of x and y. */
  readonly bounds: Rect;
  readonly centroids: Float64Array;
  /** The features as UTF-8, joined by the collection's separator. */
  readonly lines: Uint8Array;
  /** The number of each type, by its name. */
  readonly counts: ReadonlyMap<string, number>;
}

const DENSITY_CELL_MICRONS = 64;

export class NucleiWriter {
  readonly #folder: SlideFolder;
  readonly #file: PendingFile;
  readonly #slide: Size;
  readonly #blocks: NucleiBlock[] = [];
  readonly #cells: Size;
  /** Nuclei in each cell. */
  readonly #density: Uint8ClampedArray;
  #byteLength = 0;

  private constructor(folder: SlideFolder, file: PendingFile, slide: Slide) {
    this.#folder = folder;
    this.#file = file;
    this.#slide = { width: slide.width, height: slide.height };
    this.#cells = reducedSize(slide, Math.max(16, DENSITY_CELL_MICRONS / slide.requireMpp()));
    this.#density = new Uint8ClampedArray(this.#cells.width * this.#cells.height);
  }

  static async begin(folder: SlideFolder, slide: Slide): Promise<NucleiWriter> {
    const writer = new NucleiWriter(folder, await beginFile(folder.pathOf(FILES.nuclei)), slide);
    await writer.#append(Buffer.from(COLLECTION.opening));
    return writer;
  }

  async add({ bounds, centroids, lines }: NucleiPart): Promise<void> {
    const count = centroids.length / 2;
    if (count === 0) return;
    if (this.#blocks.length > 0) await this.#append(Buffer.from(COLLECTION.separator));
    this.#blocks.push({ ...bounds, count, byteOffset: this.#byteLength, byteLength: lines.length });
    await this.#append(lines);
    const { width, height } = this.#cells;
    for (let i = 0; i < centroids.length; i += 2) {
      const column = Math.floor((centroids[i] * width) / this.#slide.width);
      const row = Math.floor((centroids[i + 1] * height) / this.#slide.height);
      this.#density[row * width + column]++;
    }
  }

  /** Returns the number of nuclei. */
  async finish(): Promise<number> {
    await this.#append(Buffer.from(COLLECTION.closing));
    await this.#file.commit();
    const index: NucleiIndex = { ...this.#slide, blocks: this.#blocks };
    await this.#folder.write(FILES.nucleiIndex, JSON.stringify(index));
    const density = { ...this.#cells, data: new Uint8Array(this.#density.buffer), channels: 1 };
    await this.#folder.write(FILES.nucleiDensity, await encodeImage(density, "png"));
    return sum(this.#blocks.map(({ count }) => count));
  }

  discard(): Promise<void> {
    return this.#file.discard();
  }

  async #append(bytes: Uint8Array): Promise<void> {
    await this.#file.append(bytes);
    this.#byteLength += bytes.length;
  }
}

/** One block of the index, as a GeoJSON feature collection in UTF-8. */
export async function readNucleiBlock(folder: SlideFolder, block: number): Promise<Buffer> {
  const { blocks }: NucleiIndex = JSON.parse(decodeText(await folder.read(FILES.nucleiIndex)));
  if (!(block in blocks))
    throw new HistoloomError("not-found", `There is no block ${block} of nuclei.`);
  const file = await openFile(folder.pathOf(FILES.nuclei));
  try {
    return encodeCollection(await file.read(blocks[block].byteOffset, blocks[block].byteLength));
  } finally {
    await file.close();
  }
}

/** Pairs of x and y, to the nearest pixel. */
export function centroidsOf(features: readonly Feature[]): number[] {
  return features.flatMap(({ properties: { measurements } }) => [
    Math.round(measurements.centroid_x),
    Math.round(measurements.centroid_y),
  ]);
}
