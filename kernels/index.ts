// The hot loops, in AssemblyScript. `src/core/kernels.ts` declares and calls them.
//
// Kernels allocate nothing: every `usize` argument points into memory that the caller reserved.
// Each reservation has slack at its end, so a loop may run one vector past its last element.

export { expandProduct, stepAdam } from "./adam";
export { assignCodes, scanCodes } from "./codes";
export { greyscale, lookUpAndCombine, saturationAndDarkness } from "./colour";
export { findRuns, labelRuns, paintRuns } from "./components";
export { blockMeans, laplacianMagnitude, robertsChange } from "./edges";
export {
  blockVariance,
  convolveSeparable,
  median3x3,
  normaliseContrast,
  square,
  weightedSum,
} from "./filters";
export { countBins, findRange, keepUnder } from "./histograms";
// Exported only so that it is not inlined, where its loop would run out of registers.
export { decodeBlock } from "./jpeg/huffman";
export { decodeJpegScan } from "./jpeg/scan";
// `decodeSign` is exported for the same reason as `decodeBlock`.
export { decodeCodeBlock, decodeSign, placeCoefficients } from "./jpeg2000/blocks";
export { joinSamples, packSamples, undoComponentTransform } from "./jpeg2000/pixels";
export { copyRows, synthesiseBands } from "./jpeg2000/wavelets";
export { decodeLzw } from "./lzw";
export { anyChannelAtMost, combineMasks, countSet, dilate, poolMask, threshold } from "./masks";
export { collectBetween, countCoarsely, countFinely } from "./percentiles";
export { multiplyRows } from "./products";
export { measureTurns, reachLimits, sumDensities } from "./quality";
export { measureRegions, relabel } from "./regions";
export { resampleBytes } from "./resample";
export {
  addInto,
  contrastRings,
  keepStrongest,
  rescale,
  sumColumns,
  sumTaps,
  widenBytes,
} from "./rings";
export { pickClasses } from "./scores";
export {
  cubeRoots,
  lookUpLevels,
  lookUpRoots,
  mixPlanes,
  multiplyEntries,
  restoreGlass,
} from "./stains";
export { adler32, encodeLzw, rescaleVoxels, widenRange } from "./volumes";
export { castVotes, paintGroups } from "./votes";
export { warpBlock } from "./warp";
export { flood, markPeaks } from "./watershed";

/** Where the kernels' own tables end and the caller's memory begins. */
export function heapBase(): usize {
  return __heap_base;
}
