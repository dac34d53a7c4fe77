// The public library. Whatever is exported here must keep working in every later release.

export * from "./annotations/index.ts";
export * from "./catalogue/index.ts";
export { type ChallengeOptions, runChallenge } from "./cells/challenge.ts";
export { type CellConvertOptions, convertCells } from "./cells/convert.ts";
export { type DetectedSlide, type DetectOptions, detectCells } from "./cells/detect.ts";
export {
  type CellEvalOptions,
  type CellEvaluation,
  type CellScores,
  evaluateCells,
} from "./cells/evaluate.ts";
export { saveCellEvaluation } from "./cells/reports.ts";
export { writeCellDataset } from "./cells/tile-dataset.ts";
export { type CellTraining, type CellTrainOptions, trainCellHeads } from "./cells/train.ts";
export * from "./convert/index.ts";
export { type ErrorCode, HistoloomError } from "./core/errors.ts";
export type { Point, Rect, Size } from "./core/geometry.ts";
export type { Random } from "./core/random.ts";
export type { Labels, Mask, Plane, Raster, RgbImage, Samples, SampleType } from "./core/raster.ts";
export type { Tensor } from "./core/tensor.ts";
export { type Embedding, type EmbedOptions, embedImages, saveEmbedding } from "./encoders/embed.ts";
export { type Encoder, openEncoder } from "./encoders/encoder.ts";
export { type ExportOptions, type ExportResult, exportEncoder } from "./encoders/export.ts";
export type { EncoderIdentity, EncoderOptions } from "./encoders/options.ts";
export * from "./focus/index.ts";
export { type CogReport, validateCog } from "./formats/tiff/cog.ts";
export type { Volume } from "./formats/volume.ts";
export { readVolume } from "./formats/volume-file.ts";
export { hexColoursOf } from "./imaging/palettes.ts";
export type { Region } from "./imaging/regions.ts";
export { measureShapes, type Shape } from "./imaging/shape.ts";
export type { Staining } from "./imaging/stains.ts";
export type { MilOptions, MilResult } from "./mil/cross-validate.ts";
export type { MilEvalOptions } from "./mil/evaluate.ts";
export type { HeatmapOptions } from "./mil/heatmap.ts";
export type { MilPredictOptions } from "./mil/predict.ts";
export { type SplitOptions, writeMilSplits } from "./mil/splits.ts";
export type { MilTrainOptions } from "./mil/train.ts";
export {
  type CompareOptions,
  type Comparison,
  compareGroups,
  type FeatureTest,
} from "./morphometry/compare.ts";
export type { SlideMeasurement } from "./morphometry/layout.ts";
export {
  type MeasureOptions,
  type MeasureWatchers,
  measureNuclei,
  type SlideOutcome,
} from "./morphometry/measure.ts";
export {
  aggregatePatients,
  type PatientOptions,
  type PatientResult,
} from "./morphometry/patients.ts";
export { buildMultimodalManifest, type ManifestOptions } from "./multimodal/build-manifest.ts";
export {
  crossValidateMultimodal,
  type MultimodalOptions,
  type MultimodalResult,
} from "./multimodal/cross-validate.ts";
export { type MultimodalPredictOptions, predictMultimodal } from "./multimodal/model-file.ts";
export * from "./multiscale/index.ts";
export type { Device, DeviceChoice } from "./nn/devices.ts";
export * as nn from "./nn/index.ts";
export * from "./nodules/index.ts";
export { findNuclei, type Nuclei, type NucleiOptions } from "./nuclei/classical.ts";
export {
  evaluateNuclei,
  type NucleiEvalOptions,
  type NucleiEvaluation,
} from "./nuclei/evaluate.ts";
export { type SegmentedFiles, type SegmentFilesOptions, segmentFiles } from "./nuclei/files.ts";
export { type InstanceScores, scoreInstances } from "./nuclei/scores.ts";
export {
  openSegmenter,
  type Segmentation,
  type Segmenter,
  type SegmenterOptions,
} from "./nuclei/segmenter.ts";
export { type NucleiTrainOptions, trainNuclei } from "./nuclei/train.ts";
export * from "./patches/index.ts";
export * from "./qc/index.ts";
export { type QueryResult, saveContactSheet } from "./search/contact-sheet.ts";
export type { SearchEvalOptions, SearchEvaluation } from "./search/evaluate.ts";
export * as sish from "./search/guided/index.ts";
export type { Hit, SearchIndex, SearchOptions } from "./search/searcher.ts";
export * from "./segment/index.ts";
export { type ServeOptions, type Server, serve } from "./server/serve.ts";
export { boundsIn, fromPixels, type GeoBounds, toPixels } from "./sources/geo/places.ts";
export type { Level } from "./sources/levels.ts";
export { metadataOf, type SlideMetadata } from "./sources/metadata.ts";
export { openSlide } from "./sources/open.ts";
export {
  type PictureQuery,
  readFrameSheet,
  readPicture,
  type SheetQuery,
} from "./sources/pictures.ts";
export { saveRegion } from "./sources/save.ts";
export type { OpenOptions, ReadOptions, RegionRequest, Slide } from "./sources/slide.ts";
export {
  type BandHistogram,
  bandsOf,
  type HistogramOptions,
  histogramOf,
} from "./sources/statistics.ts";
export { type RegionTile, type TileQuery, tilesOf } from "./sources/tile-iterator.ts";
export type { MppOrigin, PixelSize } from "./sources/tile-source.ts";
export {
  describeSlide,
  type GeoMetadata,
  usualStyleOf,
  type ViewOptions,
  viewOf,
} from "./sources/views.ts";
export * from "./stain/index.ts";
export {
  type PulledFile,
  type PulledModel,
  type PullOptions,
  type PullProgress,
  pullModel,
} from "./storage/hub.ts";
export { type S3Options, withS3 } from "./storage/remote-context.ts";
export { addAnnotationsToStudy } from "./study/annotations.ts";
export { checkMachine, type MachineFinding } from "./study/doctor.ts";
export { mapStudyFocus } from "./study/focus.ts";
export { type MergedStudy, mergeStudy } from "./study/merge.ts";
export {
  crossValidateMil,
  drawMilHeatmaps,
  evaluateMil,
  predictMil,
  trainMil,
} from "./study/mil.ts";
export { measureStudyNuclei } from "./study/morphometry.ts";
export { mapPatchClasses } from "./study/multiscale.ts";
export {
  type CheckResult,
  checkQuality,
  type Quality,
  type QualityOptions,
} from "./study/quality.ts";
export { runWorker, type WorkerOptions } from "./study/queue/worker.ts";
export type { SlideStatus } from "./study/results.ts";
export {
  type RunOptions,
  type RunProgress,
  type RunResult,
  runStudy,
  type Shard,
} from "./study/run.ts";
export {
  addToIndex,
  type IndexAddition,
  type IndexAddOptions,
  removeFromIndex,
} from "./study/search-add.ts";
export { evaluateIndex, openIndex, type QueryOptions, queryIndex } from "./study/search-query.ts";
export { predictTissue } from "./study/segment.ts";
export { type QueueStatus, queueStatus, type StudyStatus, studyStatus } from "./study/status.ts";
export { readStudy } from "./study/study.ts";
export type { SlideRow } from "./study/table.ts";
export { type CohortOptions, writeSyntheticCohort } from "./synthetic/cohort.ts";
export { detectTissue, type Tissue, type TissueOptions } from "./tissue/detect.ts";
