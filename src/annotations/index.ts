export {
  type ConvertAnnotationOptions,
  type ConvertedAnnotations,
  convertAnnotations,
} from "./convert.ts";
export {
  type AnnotationFile,
  type AnnotationFormat,
  type AnnotationOptions,
  formatAnnotationFile,
  parseAnnotations,
  readAnnotationFile,
} from "./files.ts";
export { convertAnnotationFolder } from "./folders.ts";
export { LabelMap, type LabelMapOptions } from "./label-map.ts";
export { type MaskOptions, writeLabelMask } from "./masks.ts";
export type { Annotation, AnnotationShape } from "./model.ts";
