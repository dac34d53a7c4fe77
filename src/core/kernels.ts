// The bridge to the SIMD kernels. A call copies its arrays into the module's memory and its
// results out, so callers deal in ordinary typed arrays and own what they get.

import { readFileSync } from "node:fs";
import { type ArrayType, allocate } from "./buffers.ts";
import { HistoloomError } from "./errors.ts";
import { lazy } from "./lazy.ts";
import { packagePath } from "./package.ts";
import { bytesOf, type Samples } from "./raster.ts";

/** The functions of `kernels/index.ts`, where their arguments are described. */
type KernelName =
  | "addInto"
  | "adler32"
  | "anyChannelAtMost"
  | "assignCodes"
  | "blockMeans"
  | "blockVariance"
  | "castVotes"
  | "collectBetween"
  | "combineMasks"
  | "contrastRings"
  | "convolveSeparable"
  | "copyRows"
  | "countBins"
  | "countCoarsely"
  | "countFinely"
  | "countSet"
  | "cubeRoots"
  | "decodeCodeBlock"
  | "decodeJpegScan"
  | "decodeLzw"
  | "dilate"
  | "encodeLzw"
  | "expandProduct"
  | "findRange"
  | "findRuns"
  | "flood"
  | "greyscale"
  | "heapBase"
  | "joinSamples"
  | "keepStrongest"
  | "keepUnder"
  | "labelRuns"
  | "laplacianMagnitude"
  | "lookUpAndCombine"
  | "lookUpLevels"
  | "lookUpRoots"
  | "markPeaks"
  | "measureRegions"
  | "measureTurns"
  | "median3x3"
  | "mixPlanes"
  | "multiplyEntries"
  | "multiplyRows"
  | "normaliseContrast"
  | "packSamples"
  | "paintGroups"
  | "paintRuns"
  | "pickClasses"
  | "placeCoefficients"
  | "poolMask"
  | "reachLimits"
  | "relabel"
  | "resampleBytes"
  | "rescale"
  | "rescaleVoxels"
  | "restoreGlass"
  | "robertsChange"
  | "saturationAndDarkness"
  | "scanCodes"
  | "square"
  | "stepAdam"
  | "sumColumns"
  | "sumDensities"
  | "sumTaps"
  | "synthesiseBands"
  | "threshold"
  | "undoComponentTransform"
  | "warpBlock"
  | "weightedSum"
  | "widenBytes"
  | "widenRange";

export type Kernels = Record<KernelName, (...args: (number | boolean)[]) => number>;

const PAGE_BYTES = 65_536;
const SLACK_BYTES = 128;
/** Kernels use signed offsets. */
const MAX_MEMORY_BYTES = 2 ** 31;

/** The memory of one kernel call. Addresses are void once `withKernels` returns. */
export class Scratch {
  readonly #memory: WebAssembly.Memory;
  #top: number;

  constructor(memory: WebAssembly.Memory, base: number) {
    this.#memory = memory;
    this.#top = base;
  }

  /** Uninitialised, aligned space, with slack at its end for whole-vector loops. */
  reserve(bytes: number): number {
    const address = Math.ceil(this.#top / 64) * 64;
    this.#top = address + bytes + SLACK_BYTES;
    if (this.#top >= MAX_MEMORY_BYTES) {
      throw new HistoloomError("too-large", "The image is too large to process whole. Tile it.");
    }
    const missing = this.#top - this.#memory.buffer.byteLength;
    if (missing > 0) this.#memory.grow(Math.ceil(missing / PAGE_BYTES));
    return address;
  }

  zeroed(bytes: number): number {
    const address = this.reserve(bytes);
    new Uint8Array(this.#memory.buffer, address, bytes).fill(0);
    return address;
  }

  put(data: Samples): number {
    const address = this.reserve(data.byteLength);
    new Uint8Array(this.#memory.buffer).set(bytesOf(data), address);
    return address;
  }

  /** A window on the kernels' memory, valid only until the next `reserve` or the end of the call. */
  view<Data extends Samples>(type: ArrayType<Data>, address: number, length: number): Data {
    return new type(this.#memory.buffer, address, length);
  }

  take<Data extends Samples>(type: ArrayType<Data>, address: number, length: number): Data {
    const data = allocate(type, length);
    data.set(this.view(type, address, length));
    return data;
  }
}

const loadKernels = lazy(() => {
  const module = new WebAssembly.Module(readFileSync(packagePath("dist/kernels.wasm")));
  return new WebAssembly.Instance(module).exports as Kernels & { memory: WebAssembly.Memory };
});

/** Runs synchronous `work` with the kernels. Calls must not nest, as they share one memory. */
export function withKernels<T>(work: (kernels: Kernels, scratch: Scratch) => T): T {
  const kernels = loadKernels();
  return work(kernels, new Scratch(kernels.memory, kernels.heapBase()));
}
