export type { CatalogueOptions, ImportOptions, ImportResult } from "./options.ts";
export {
  type AnnotationExportOptions,
  type ArchiveOptions,
  backUpCatalogue,
  type ExportOptions,
  exportAnnotations,
  exportMetadata,
  importMetadata,
  type ScanOptions,
  type ScanResult,
  scanArchive,
} from "./tasks.ts";
