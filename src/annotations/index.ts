export {
  type AnnotationFile,
  type AnnotationFormat,
  type AnnotationOptions,
  formatAnnotationFile,
  parseAnnotations,
  readAnnotationFile,
} from "./files.ts";
export { LabelMap, type LabelMapOptions } from "./label-map.ts";
export type { Annotation, AnnotationShape } from "./model.ts";
