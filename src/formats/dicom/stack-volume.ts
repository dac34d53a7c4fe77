// A stack of DICOM slices as a volume: placed, rescaled, and with bone bright.

import { HistoloomError } from "../../core/errors.ts";
import { range } from "../../core/groups.ts";
import { clamp, dot, roundTo } from "../../core/numbers.ts";
import { bytesOf, type Samples } from "../../core/raster.ts";
import { listSome } from "../../core/words.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { displayNameOf, fileNameOf, openBytes } from "../../storage/locations.ts";
import type { ByteStream } from "../../storage/streams.ts";
import {
  blameVolume,
  checkVolume,
  identityDirections,
  type VolumeStream,
  voxelsOf,
} from "../volume.ts";
import { NO_VALUES, rescale, samplesOf, widenRange } from "../voxel-values.ts";
import { readStoredFrame } from "./frames.ts";
import { openDicom } from "./header.ts";
import { decodeFrame } from "./pixels.ts";
import type { DicomImage, Palette, Slice } from "./slices.ts";
import { byPlace, type Stack } from "./stacks.ts";

/** As shares of the usual step between slices. */
const GAP = 1.5;
const UNEVEN = 0.02;
const TILT_DEGREES = 0.5;

function throughPalette(indices: Samples, { first, tables }: Palette): Uint8Array {
  const last = tables[0].length - 1;
  return new Uint8Array(3 * indices.length).map(
    (_, i) => tables[i % 3][clamp(indices[Math.floor(i / 3)] - first, 0, last)],
  );
}

/** A file stays open while consecutive slices come from it. */
async function* decodeSlices(slices: readonly Slice[], isRescaled: boolean): ByteStream {
  let open: { image: DicomImage; source: ByteSource } | undefined;
  try {
    for (const { image, frame, slope, intercept } of slices) {
      if (open?.image !== image) {
        await open?.source.close();
        open = { image, source: await openBytes(image.location) };
        if (image.isDeflated) open.source = (await openDicom(open.source)).source;
      }
      const stored = await decodeFrame(
        await readStoredFrame(open.source, image.format, image.starts, frame),
        image.format,
      );
      const samples = image.palette ? throughPalette(stored, image.palette) : stored;
      yield isRescaled ? rescale(samples, slope, intercept) : bytesOf(samples);
    }
  } catch (cause) {
    throw blameVolume(open?.source.name ?? "a DICOM file", cause);
  } finally {
    await open?.source.close();
  }
}

/** The length of the mean step between distinct places, and what is amiss with the steps. */
function measureSteps(slices: readonly Slice[]): { step: number; warnings: string[] } {
  const places = byPlace(slices).map(([slice]) => slice);
  if (places.length < 2) return { step: 0, warnings: [] };
  const between = ({ position: a = [] }: Slice, { position: b = [] }: Slice): number[] =>
    b.map((value, i) => value - a[i]);
  const nameOf = ({ image, frame }: Slice): string =>
    fileNameOf(image.location) + (image.format.count > 1 ? ` frame ${frame + 1}` : "");
  const steps = places.slice(1).map((slice, i) => Math.hypot(...between(places[i], slice)));
  const usual = steps.toSorted((a, b) => a - b)[(steps.length - 1) >> 1];
  const span = between(places[0], places[steps.length]);
  const step = Math.hypot(...span) / steps.length;
  const gaps = steps.flatMap((length, i) =>
    length > GAP * usual
      ? `${Math.round(length / usual) - 1} between ${nameOf(places[i])} and ${nameOf(places[i + 1])}`
      : [],
  );
  const tilt =
    (Math.acos(Math.min(1, dot(span, places[0].axes[2]) / Math.hypot(...span))) * 180) / Math.PI;
  const spaced = `Its slices are mostly ${roundTo(usual, 3)} mm apart, and were spaced evenly at ${roundTo(step, 3)} mm.`;
  const warnings: string[] = [];
  if (gaps.length > 0)
    warnings.push(`Slices are missing, leaving a gap: ${listSome(gaps)}. ${spaced}`);
  else if (steps.some((length) => Math.abs(length - usual) > UNEVEN * usual))
    warnings.push(`The spacing is uneven. ${spaced}`);
  if (tilt > TILT_DEGREES)
    warnings.push(
      `Its slices are sheared by ${roundTo(tilt, 1)}°, as by a tilted gantry, and were stacked straight.`,
    );
  return { step, warnings };
}

/** One number, or a list in brackets. */
function formatList(numbers: readonly number[]): string {
  return numbers.length === 1 ? `${numbers[0]}` : `[${numbers.join(", ")}]`;
}

/** @param turn Maps a window's centre as the voxels are mapped. */
function fieldsOf({ times }: Stack, turn: (value: number) => number): Map<string, string> {
  // Slices may differ in their windows, and viewers start from the one numbered first.
  const { texts } = times[0].reduce((first, slice) =>
    slice.instance < first.instance ? slice : first,
  );
  const [centres, widths, [thickness]] = [
    texts.WindowCenter,
    texts.WindowWidth,
    texts.SliceThickness,
  ].map((text) => text?.split("\\").map(Number) ?? []);
  const windows = Math.min(centres.length, widths.length);
  const hasWindow = windows > 0 && [...centres, ...widths].every(Number.isFinite);
  function perTime(
    textOf: (texts: Slice["texts"]) => string | undefined,
    pattern: RegExp,
  ): string | undefined {
    const values = times.map(([slice]) => pattern.exec(textOf(slice.texts) ?? "")?.[0]);
    return times.length > 1 && values.every(Boolean) ? values.join(" ") : undefined;
  }
  const fields = {
    ...texts,
    Laterality: texts.Laterality ?? texts.ImageLaterality,
    SliceThickness: Number.isFinite(thickness) ? `${thickness}` : undefined,
    WindowCenter: hasWindow ? formatList(centres.slice(0, windows).map(turn)) : undefined,
    WindowWidth: hasWindow ? formatList(widths.slice(0, windows)) : undefined,
    ContentTimes: perTime(
      (own) => own.FrameAcquisitionDateTime?.slice(8) ?? own.ContentTime,
      /^([01]\d|2[0-3])[0-5]\d[0-5]\d(\.\d{1,6})?/,
    ),
    Exposures: perTime((own) => own.Exposure, /^\d+(\.\d+)?$/),
  };
  return new Map(
    Object.entries(fields).filter((entry): entry is [string, string] => entry[1] !== undefined),
  );
}

/** MONOCHROME1 is turned about the middle of its range, which takes a pass over the voxels to find. */
async function inverted(stack: Stack, volume: VolumeStream): Promise<VolumeStream> {
  const isOneSlice = stack.times.flat().length === 1;
  let [found, only]: [typeof NO_VALUES, Uint8Array | undefined] = [NO_VALUES, undefined];
  for await (const bytes of volume.read()) {
    found = widenRange(found, voxelsOf(bytes, volume.type));
    if (isOneSlice) only = bytes;
  }
  const total = found.min + found.max;
  async function* read(firstSlice?: number): ByteStream {
    for await (const bytes of only ? [only] : volume.read(firstSlice))
      yield bytesOf(samplesOf(voxelsOf(bytes, volume.type)).map((value) => total - value));
  }
  return { ...volume, fields: fieldsOf(stack, (centre) => total - centre), read };
}

export async function openStack(stack: Stack): Promise<VolumeStream> {
  const { times, files } = stack;
  const slices = times.flat();
  const [{ image, axes, position = [0, 0, 0], spacing }] = slices;
  const name = displayNameOf(image.location);
  if (times.some(({ length }) => length !== times[0].length))
    throw new HistoloomError(
      "corrupt",
      `Number of slices per time point differs in the series of ${name}: ${listSome(times.map(({ length }) => `${length}`))}. Add the missing slices.`,
    );
  const typeOf = ({ palette, format }: DicomImage): VolumeStream["type"] =>
    palette ? "uint8" : format.sampleType;
  const isRescaled = slices.some(
    (own) => own.slope !== 1 || own.intercept !== 0 || typeOf(own.image) !== typeOf(image),
  );
  const { step, warnings } = measureSteps(times[0]);
  const rank = times.length > 1 ? 4 : 3;
  const volume: VolumeStream = {
    type: isRescaled ? "float32" : typeOf(image),
    size: [image.format.width, image.format.height, times[0].length, times.length].slice(0, rank),
    channels: image.palette ? 3 : image.format.channels,
    spacing: [spacing[0] || 1, spacing[1] || 1, roundTo(step, 9) || spacing[2] || 1, 1].slice(
      0,
      rank,
    ),
    origin: range(rank).map((i) => position[i] ?? 0),
    directions: identityDirections(rank).map((usual, axis) =>
      usual.map((value, i) => axes[axis]?.[i] ?? value),
    ),
    fields: fieldsOf(stack, (centre) => centre),
    files,
    warnings: [...stack.warnings, ...warnings],
    isSeekable: true,
    read: (firstSlice = 0) => decodeSlices(slices.slice(firstSlice), isRescaled),
  };
  checkVolume(name, volume);
  return image.format.photometric === "MONOCHROME1" ? inverted(stack, volume) : volume;
}
