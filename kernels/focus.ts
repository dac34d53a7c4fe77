export { blockMeans, laplacianMagnitude, robertsChange } from "./edges";
export { weightedSum } from "./filters";
export { countBins, findRange, keepUnder } from "./histograms";
export { collectBetween, countCoarsely, countFinely } from "./percentiles";
export { measureTurns, reachLimits, sumDensities } from "./quality";
export { addInto, contrastRings, keepStrongest, rescale, sumColumns, widenBytes } from "./rings";
