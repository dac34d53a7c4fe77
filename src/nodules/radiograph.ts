// Gives one image, or each slice of a stack, its nodules. Slices stream through one at a time.

import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { roundTo } from "../core/numbers.ts";
import { Random } from "../core/random.ts";
import { bytesOf, type Plane } from "../core/raster.ts";
import {
  plainGeometry,
  sliceBytesOf,
  VOXEL_ARRAYS,
  type VolumeStream,
  type VoxelType,
  voxelsOf,
} from "../formats/volume.ts";
import { NO_VALUES, samplesOf, type ValueRange, widenRange } from "../formats/voxel-values.ts";
import { writeMetaImage } from "../formats/write-metaimage.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { type ByteStream, inPieces } from "../storage/streams.ts";
import { type Box, type BoxUnits, type Corners, locateBoxes, nameOf } from "./boxes.ts";
import { candidatesFor, type NoduleLibrary } from "./library.ts";
import { diameterOf, type NodulePatch } from "./patch.ts";
import { drawBeforeAndAfter } from "./picture.ts";
import { placeNodule } from "./place.ts";
import { drawNodule } from "./procedural.ts";

export interface RadiographOptions {
  /** Default 0. */
  readonly seed?: number;
  /** Of x and y in nodules.json. Default `pixels`. */
  readonly units?: BoxUnits;
  /** Write float64 from 0 to 255, in 3D with unit spacing, as NODE21's baseline does. */
  readonly compat?: boolean;
  /** Draw each changed slice before and after. Default true. */
  readonly pictures?: boolean;
  readonly signal?: AbortSignal;
}

/** The box is in pixels. */
export interface Placement extends Box {
  /** The patch's file name, or `procedural`. */
  readonly nodule: string;
  /** In the patch's voxels. */
  readonly diameter: number;
  readonly contrast: number;
}

export interface GeneratedImage {
  readonly input: string;
  /** Null if the image could not be read. */
  readonly output: string | null;
  readonly placements: Placement[];
  /** The boxes that were left empty, and why. */
  readonly errors: string[];
  readonly warnings: string[];
}

interface Job extends RadiographOptions {
  readonly library: NoduleLibrary | undefined;
  readonly record: GeneratedImage;
}

const KEPT_FIELDS = ["Laterality", "SliceThickness", "WindowCenter", "WindowWidth"];
/** A faint nodule may cast no shadow, and then another is tried. */
const MOST_TRIES = 20;

async function* nodulesFor(
  box: Box,
  { library, record, seed = 0 }: Job,
): AsyncIterable<NodulePatch> {
  const random = Random.stream(seed, record.input, box.index);
  if (library === undefined) return yield drawNodule(random);
  const { candidates, isTooSmall } = candidatesFor(
    library,
    Math.max(box.width, box.height),
    random,
  );
  if (isTooSmall)
    record.warnings.push(
      `${nameOf(box)} is over ten times as large as any nodule, so the largest was used.`,
    );
  for (const { name } of candidates.slice(0, MOST_TRIES)) yield library.read(name);
}

async function fillBox(
  slice: Plane<Float64Array>,
  box: Box,
  range: ValueRange,
  job: Job,
): Promise<unknown> {
  const { placements, errors, warnings } = job.record;
  if (!(range.max > range.min))
    return warnings.push(`${nameOf(box)} was left empty, as its slice is all one value.`);
  for await (const patch of nodulesFor(box, job)) {
    const contrast = placeNodule(slice, box, patch, range);
    if (contrast)
      return placements.push({
        ...box,
        nodule: patch.name,
        diameter: diameterOf(patch),
        contrast: roundTo(contrast, 4),
      });
  }
  return errors.push(`${nameOf(box)} is too small, or the nodules too faint, for one to show.`);
}

/** Only the voxels that changed are converted, so that the others keep every bit. */
function encodeSlice(
  stored: Uint8Array,
  type: VoxelType,
  before: Float64Array,
  after: Float64Array,
): Uint8Array {
  const voxels = voxelsOf(new Uint8Array(stored), type);
  const isWide = VOXEL_ARRAYS[type].name.startsWith("Big");
  for (let i = 0; i < after.length; i++) {
    if (!(Math.abs(after[i] - before[i]) > 0)) continue;
    const value = type.startsWith("float") ? after[i] : Math.round(after[i]);
    voxels[i] = isWide ? BigInt(value) : value;
  }
  return bytesOf(voxels);
}

export async function addNodules(
  volume: VolumeStream,
  corners: readonly Corners[],
  folder: string,
  job: Job,
): Promise<void> {
  const { record, units = "pixels", compat, pictures = true, signal } = job;
  const [{ size, type, channels, fields }, name] = [volume, record.output as string];
  const [width, height, depth = 1] = size;
  if (size.length < 2 || size.length > 3 || channels > 1)
    throw new HistoloomError(
      "unsupported",
      `${record.input} is ${size.join("×")} with ${channels} channels. Give a grey 2D image, or a 3D stack of them.`,
    );
  const { boxes, faults } = locateBoxes(corners, volume, units);
  record.errors.push(...faults.map((fault) => `${fault}.`));

  async function change(stored: Uint8Array, slice: number): Promise<Uint8Array> {
    const own = boxes.filter((box) => box.slice === slice);
    if (own.length === 0 && !compat) return stored;
    const samples = samplesOf(voxelsOf(stored, type));
    const [before, after] = [0, 1].map(() => ({ data: new Float64Array(samples), width, height }));
    const range = widenRange(NO_VALUES, samples);
    for (const box of own) await fillBox(after, box, range, job);
    if (pictures && own.length > 0)
      await writeAtomically(
        join(folder, "pictures", `${name.replace(/\.mha$/i, "")}-${slice}.png`),
        await drawBeforeAndAfter([before, after], own, range),
      );
    if (!compat) return encodeSlice(stored, type, before.data, after.data);
    return bytesOf(
      after.data.map((value) => (255 * (value - range.min)) / (range.max - range.min || 1)),
    );
  }
  async function* read(): ByteStream {
    let slice = 0;
    for await (const stored of inPieces(volume.read(), sliceBytesOf(volume)))
      yield change(stored, slice++);
  }

  const form = compat
    ? { ...plainGeometry([width, height, depth], 1), type: "float64" as const }
    : volume;
  const kept = [...(fields ?? [])].filter(([key]) => !compat && KEPT_FIELDS.includes(key));
  await writeMetaImage(join(folder, name), { ...form, read }, { extras: () => kept, signal });
}
