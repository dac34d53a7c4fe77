import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { displayNameOf, readBytes, resolveBeside } from "../storage/locations.ts";
import { decodeMetaImage } from "./metaimage.ts";
import { decodeNifti } from "./nifti.ts";
import type { Volume } from "./volume.ts";

export function isVolumeName(location: string): boolean {
  return /\.(nii|nii\.gz|mha|mhd)$/i.test(displayNameOf(location));
}

/** Reads a NIfTI or MetaImage file. */
export async function readVolume(location: string): Promise<Volume> {
  const name = displayNameOf(location);
  if (!isVolumeName(name))
    throw new HistoloomError(
      "unsupported",
      `${name} is no volume. Give a .nii, .nii.gz, .mha or .mhd file.`,
    );
  const read = (file: string): Promise<Uint8Array> => readBytes(file, LIMITS.regionBytes);
  const bytes = await read(location);
  return /\.mh[ad]$/i.test(name)
    ? decodeMetaImage(name, bytes, (file) => read(resolveBeside(location, file)))
    : decodeNifti(name, bytes);
}
