import type { Builder } from "../builder.ts";
import { dicomBuilder } from "./dicom.ts";
import { pictureBuilder } from "./pictures.ts";
import { slideBuilder } from "./slides.ts";
import { volumeBuilder } from "./volumes.ts";

/** By panimg's names, in the order in which they run. */
export const IMAGE_BUILDERS = {
  MHD: volumeBuilder("Mhd", "a MetaImage", "metaimage"),
  NIFTI: volumeBuilder("NifTI", "a .nii or .nii.gz file", "nifti"),
  NRRD: volumeBuilder("NRRD", "an NRRD file", "nrrd"),
  DICOM: dicomBuilder,
  TIFF: slideBuilder,
  OCT: volumeBuilder("OCT", "an .fds, .fda or .e2e file", "oct"),
  FALLBACK: pictureBuilder,
} as const satisfies Record<string, Builder>;
