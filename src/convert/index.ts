export { streamOfVolume, type VolumeStream } from "../formats/volume.ts";
export { openVolume } from "../formats/volume-file.ts";
export { type MetaImageOptions, writeMetaImage } from "../formats/write-metaimage.ts";
export { type SlidePyramidOptions, writeSlidePyramid } from "../sources/pyramid/from-slide.ts";
export {
  type PyramidImage,
  type PyramidOptions,
  type WrittenPyramid,
  writePyramid,
} from "../sources/pyramid/write.ts";
export {
  type Builder,
  type BuildOptions,
  type BuiltImage,
  type BuiltSlide,
  type BuiltVolume,
  defineBuilder,
  UnconsumedFilesError,
} from "./builder.ts";
export { IMAGE_BUILDERS } from "./builders/index.ts";
export { type ConvertOptions, convert } from "./convert.ts";
export { POST_PROCESSORS, type PostProcessor, postProcess } from "./post-processors.ts";
export type { ConversionResult, NewImage, NewImageFile } from "./result.ts";
