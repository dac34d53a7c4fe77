export { blockMeans, laplacianMagnitude, robertsChange } from "./edges";
export { weightedSum } from "./filters";
export { collectBetween, countCoarsely, countFinely } from "./percentiles";
export { addInto, contrastRings, keepStrongest, rescale, sumColumns, widenBytes } from "./rings";
export { countBins, findRange, keepUnder } from "./histograms";
export { measureTurns, reachLimits, sumDensities } from "./quality";
