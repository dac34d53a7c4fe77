import { join } from "node:path";
import { checkInteger } from "../core/checks.ts";
import { encodeImage } from "../formats/images.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { SYNTHETIC_MPP } from "./section.ts";
import { type Defect, drawSlide } from "./slide.ts";

export interface CohortOptions {
  /** Default 1. */
  readonly seed?: number;
  /** Pixels across a slide, 256 or more. Default 3584. */
  readonly width?: number;
  readonly signal?: AbortSignal;
  /** Hears how much is done, from 0 to 1. */
  onProgress?(share: number): void;
}

const DEFECTS: readonly Defect[] = [
  "none",
  "none",
  "none",
  "pale",
  "blurred",
  "folded",
  "inked",
  "blank",
];

/** Writes eight synthetic H&E slides as JPEG pyramids, named for their defects. Returns their paths. */
export async function writeSyntheticCohort(
  folder: string,
  options: CohortOptions = {},
): Promise<string[]> {
  const { seed = 1, width = 3584, signal, onProgress } = options;
  checkInteger("seed", seed);
  checkInteger("width", width, 256);
  const size = { width, height: Math.round((width * 5) / 7) };
  const paths: string[] = [];
  for (const [i, defect] of DEFECTS.entries()) {
    signal?.throwIfAborted();
    const { image } = drawSlide(size, defect, seed * DEFECTS.length + i);
    const path = join(folder, `synthetic-${i + 1}-${defect === "none" ? "clean" : defect}.tif`);
    const encoding = { pyramid: true, quality: 85, mpp: SYNTHETIC_MPP };
    await writeAtomically(path, await encodeImage(image, "tiff", encoding));
    paths.push(path);
    onProgress?.(paths.length / DEFECTS.length);
  }
  return paths;
}
