import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import {
  checkVolume,
  type VolumeStream,
  type Voxels,
  volumeBytesOf,
  windowOf,
} from "../formats/volume.ts";
import { NO_VALUES, widenRange } from "../formats/voxel-values.ts";
import { type MetaImageOptions, writeMetaImage } from "../formats/write-metaimage.ts";
import type { BuildOptions, BuiltVolume } from "./builder.ts";
import { describePatient, keptFields } from "./fields.ts";
import type { ColourSpace, SavedImage } from "./result.ts";

export interface SaveOptions
  extends BuildOptions,
    Pick<MetaImageOptions, "compressionLevel" | "signal"> {
  /** Read only headers, and write nothing. */
  readonly dryRun?: boolean;
  /** From 0 to 1. */
  readonly onProgress?: (share: number) => void;
}

const COLOUR_SPACES: Readonly<Record<number, ColourSpace>> = { 1: "GRAY", 3: "RGB", 4: "RGBA" };
const RANGE_KEYS = ["SmallestImagePixelValue", "LargestImagePixelValue"];

/** A 4D mask may have this many volumes, and a slide's labels span this many values. */
export const MAX_SEGMENTS = 64;

/** The entries to keep, if the volume can be converted. */
export function checkConvertible(
  name: string,
  volume: VolumeStream,
  { patientFields }: BuildOptions,
): Map<string, string> {
  const { size, channels } = volume;
  checkVolume(name, volume);
  if (size.length >= 2 && size.length <= 4 && channels in COLOUR_SPACES)
    return keptFields(name, volume, patientFields);
  throw new HistoloomError(
    "unsupported",
    `${name} has ${size.length} dimensions and ${channels} channels, but only 2 to 4 dimensions and 1, 3 or 4 channels are converted. Split it.`,
  );
}

/** A 4D mask keeps each segment in a volume of its own. */
function segmentsOf({ size, type }: VolumeStream, isSeen: Uint8Array): number[] | null {
  const values = range(256)
    .filter((byte) => isSeen[byte])
    .map((byte) => (type === "int8" ? (byte << 24) >> 24 : byte));
  if (values.length === 0) return null;
  if (size.length < 4) return values.sort((a, b) => a - b);
  const isMask = values.every((value) => value === 0 || value === 1) && size[3] <= MAX_SEGMENTS;
  return isMask ? range(size[3]).map((i) => i + 1) : null;
}

/** @param stem The path, less its extension. */
export async function saveVolume(
  image: BuiltVolume,
  stem: string,
  options: SaveOptions,
): Promise<SavedImage> {
  const { volume, hasSpacing = true, eye = "NA" } = image;
  const [fields, file] = [checkConvertible(image.name, volume, options), `${stem}.mha`];
  const statesRange = RANGE_KEYS.every((key) => fields.has(key));
  const [mayBeLabels, isSeen] = [
    volume.channels === 1 && volume.type.endsWith("int8"),
    new Uint8Array(256),
  ];
  let [found, done] = [NO_VALUES, 0];

  function onVoxels(voxels: Voxels): void {
    if (!statesRange) found = widenRange(found, voxels);
    if (mayBeLabels) markValues(isSeen, voxels as Uint8Array);
    done += voxels.byteLength;
    options.onProgress?.(done / volumeBytesOf(volume));
  }
  function extras(): Map<string, string> {
    const limits = found.min <= found.max ? [found.min, found.max] : [];
    return new Map([...fields, ...limits.map((limit, i) => [RANGE_KEYS[i], `${limit}`] as const)]);
  }
  if (!options.dryRun) await writeMetaImage(file, volume, { ...options, extras, onVoxels });

  const [[width, height, depth = null, timepoints = null], segments] = [
    volume.size,
    segmentsOf(volume, isSeen),
  ];
  const [x = null, y = null, z = null] = hasSpacing ? volume.spacing : [];
  const window = windowOf(fields);
  const facts = {
    ...{ width, height, depth, voxel_width_mm: x, voxel_height_mm: y, voxel_depth_mm: z },
    timepoints: segments ? null : timepoints,
    resolution_levels: null,
    window_center: window.center ?? null,
    window_width: window.width ?? null,
    color_space: COLOUR_SPACES[volume.channels],
    eye_choice: eye,
    segments,
    ...(options.patientFields && describePatient(fields)),
  } as const;
  return { facts, type: "MHD", file, warnings: volume.warnings };
}

function markValues(isSeen: Uint8Array, bytes: Uint8Array): void {
  for (let i = 0; i < bytes.length; i++) isSeen[bytes[i] & 0xff] = 1;
}
