export { blockMeans, laplacianMagnitude, robertsChange } from "./edges";
export { countCoarsely, countFinely } from "./percentiles";
