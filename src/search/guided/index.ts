// The public `sish` namespace. Whatever is exported here must keep working in every later release.

export { type BuildOptions, buildDatabase } from "./build.ts";
export {
  type CleanOptions,
  cleanMosaics,
  type MosaicFileOptions,
  writeMosaics,
} from "./mosaic-files.ts";
export { trainDebrisFilter } from "./patch-filters.ts";
export {
  evaluateResults,
  type NewQueryOptions,
  queryDatabase,
  type RetrieveOptions,
  searchDatabase,
} from "./retrieve.ts";
export { type AutoencoderOptions, trainAutoencoder } from "./train.ts";
