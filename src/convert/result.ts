// What a conversion reports. The names are panimg's.

import type { PatientFields } from "./fields.ts";

export type ColourSpace = "GRAY" | "RGB" | "RGBA" | "YCBCR";

/** What does not apply is null. */
export interface NewImage extends Partial<PatientFields> {
  readonly pk: string;
  readonly name: string;
  readonly width: number;
  readonly height: number;
  /** Null for a 2D image, and 1 for a slide. */
  readonly depth: number | null;
  readonly voxel_width_mm: number | null;
  readonly voxel_height_mm: number | null;
  readonly voxel_depth_mm: number | null;
  readonly timepoints: number | null;
  readonly resolution_levels: number | null;
  readonly window_center: number | null;
  readonly window_width: number | null;
  readonly color_space: ColourSpace;
  readonly eye_choice: "OD" | "OS" | "U" | "NA";
  readonly segments: readonly number[] | null;
}

export interface NewImageFile {
  readonly image_id: string;
  /** `MHD`, `TIFF` or `DZI`, or a post-processor's own. */
  readonly image_type: string;
  readonly file: string;
  /** Of the tiles that belong to the file. */
  readonly directory: string | null;
}

type ByFile = Readonly<Record<string, readonly string[]>>;

export interface ConversionResult {
  readonly new_images: readonly NewImage[];
  readonly new_image_files: readonly NewImageFile[];
  /** The tile folders again, as panimg 0.5 lists them. */
  readonly new_folders: readonly { readonly image_id: string; readonly folder: string }[];
  readonly consumed_files: readonly string[];
  /** For every file that was not consumed. */
  readonly file_errors: ByFile;
  /** Those among `file_errors` that are in no known format, as opposed to damaged. */
  readonly unknown_files: readonly string[];
  /** By an image's `pk`: the files that it came from, and what is amiss with it, such as a missing slice. */
  readonly image_sources: ByFile;
  readonly image_warnings: ByFile;
}

/** An image that has been written, or in a dry run would be. */
export interface SavedImage {
  readonly facts: Omit<NewImage, "pk" | "name">;
  readonly type: "MHD" | "TIFF";
  readonly file: string;
  readonly warnings?: readonly string[];
}
