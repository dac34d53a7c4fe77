// The hot loops, in AssemblyScript. `src/core/kernels.ts` declares and calls them.
//
// Kernels allocate nothing: every `usize` argument points into memory that the caller reserved.
// Each reservation has slack at its end, so a loop may run one vector past its last element.

export { expandProduct, stepAdam } from "./adam";
export { assignCodes, scanCodes } from "./codes";
export { greyscale, lookUpAndCombine, saturationAndDarkness } from "./colour";
export { findRuns, labelRuns, paintRuns } from "./components";
export { blockVariance, convolveSeparable, median3x3, normaliseContrast, square } from "./filters";
export * from "./focus";
// Exported only so that it is not inlined, where its loop would run out of registers.
export { decodeBlock } from "./jpeg/huffman";
export { decodeJpegScan } from "./jpeg/scan";
export { decodeCodeBlock, decodeSign, placeCoefficients } from "./jpeg2000/blocks";
export { joinSamples, packSamples, undoComponentTransform } from "./jpeg2000/pixels";
export { copyRows, synthesiseBands } from "./jpeg2000/wavelets";
export { decodeLzw } from "./lzw";
export { anyChannelAtMost, combineMasks, countSet, dilate, poolMask, threshold } from "./masks";
export { multiplyRows } from "./products";
export { measureRegions, relabel } from "./regions";
export { resampleBytes } from "./resample";
export * from "./stains";
export * from "./volumes";
export { castVotes, paintGroups } from "./votes";
export { warpRow } from "./warp";
export { flood, markPeaks } from "./watershed";

/** Where the kernels' own tables end and the caller's memory begins. */
export function heapBase(): usize {
  return __heap_base;
}
