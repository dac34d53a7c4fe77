// The formats that keep a volume in one file, or in a header and its data.

import { HistoloomError } from "../core/errors.ts";
import { displayNameOf } from "../storage/locations.ts";
import { readHead } from "../storage/streams.ts";
import { isMetaImage, openMetaImage } from "./metaimage.ts";
import { openNifti } from "./nifti.ts";
import { isNrrd, openNrrd } from "./nrrd.ts";
import { isOct, openOct } from "./oct/open.ts";
import { loadVolume, type Volume, type VolumeStream } from "./volume.ts";

export interface VolumeFormat {
  readonly extension: RegExp;
  /** By a file's first `SNIFFED_BYTES`. */
  isContent(head: Uint8Array): boolean;
  /** At least one. */
  open(location: string): Promise<VolumeStream[]>;
}

export const SNIFFED_BYTES = 1024;

export const VOLUME_FORMATS = {
  metaimage: {
    extension: /\.mh[ad]$/i,
    isContent: isMetaImage,
    open: async (file) => [await openMetaImage(file)],
  },
  nifti: {
    extension: /\.nii(\.gz)?$/i,
    isContent: () => false,
    open: async (file) => [await openNifti(file)],
  },
  nrrd: {
    extension: /\.(nrrd|nhdr)$/i,
    isContent: isNrrd,
    open: async (file) => [await openNrrd(file)],
  },
  oct: { extension: /\.(fds|fda|e2e)$/i, isContent: isOct, open: openOct },
} as const satisfies Record<string, VolumeFormat>;

export type VolumeFormatName = keyof typeof VOLUME_FORMATS;

const FORMAT_NAMES = Object.keys(VOLUME_FORMATS) as VolumeFormatName[];

function formatByName(location: string): VolumeFormatName | undefined {
  return FORMAT_NAMES.find((name) => VOLUME_FORMATS[name].extension.test(displayNameOf(location)));
}

export function isVolumeName(location: string): boolean {
  return formatByName(location) !== undefined;
}

/** By its content, or failing that by its name. */
export function volumeFormatOf(location: string, head: Uint8Array): VolumeFormatName | undefined {
  return (
    FORMAT_NAMES.find((name) => VOLUME_FORMATS[name].isContent(head)) ?? formatByName(location)
  );
}

/** Reads the header of a MetaImage, NIfTI, NRRD or OCT file. Of several volumes it gives the first. */
export async function openVolume(location: string): Promise<VolumeStream> {
  const format = volumeFormatOf(location, await readHead(location, SNIFFED_BYTES));
  if (format) return (await VOLUME_FORMATS[format].open(location))[0];
  const message = `${displayNameOf(location)} is no volume. Give a .nii, .nii.gz, .mha, .mhd, .nrrd or .nhdr file.`;
  throw new HistoloomError("unsupported", message);
}

/** Reads the whole of what `openVolume` opens. */
export async function readVolume(location: string): Promise<Volume> {
  return loadVolume(displayNameOf(location), await openVolume(location));
}
