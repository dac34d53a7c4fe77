export { blockMeans, laplacianMagnitude, robertsChange } from "./edges";
export { weightedSum } from "./filters";
export { countCoarsely, countFinely } from "./percentiles";
export { addInto, contrastRings, keepStrongest, rescale, sumColumns } from "./rings";
