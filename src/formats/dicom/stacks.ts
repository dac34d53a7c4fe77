// Sorts the slices of DICOM files into stacks, each of which is one volume.

import { groupBy, range } from "../../core/groups.ts";
import { dot } from "../../core/numbers.ts";
import { listSome } from "../../core/words.ts";
import { fileNameOf } from "../../storage/locations.ts";
import type { Slice } from "./slices.ts";

export interface Stack {
  /** For each time point, the slices ascending along their normal. Unless there are several, it is 3D. */
  readonly times: readonly (readonly Slice[])[];
  /** With those that were passed over as copies. */
  readonly files: readonly string[];
  readonly warnings: readonly string[];
}

/** In millimetres, and in the components of a unit vector. */
const SAME_PLACE = 1e-3;
const SAME_DIRECTION = 5e-3;

function groupsOf<Key>(slices: readonly Slice[], keyOf: (slice: Slice) => Key): Slice[][] {
  return [...groupBy(slices, keyOf).values()];
}

function countDistinct(slices: readonly Slice[], keyOf: (slice: Slice) => unknown): number {
  return new Set(slices.map(keyOf)).size;
}

/** What the slices of one volume have in common, but for their series and orientation. */
function kindOf({ texts, image: { format, palette }, position, spacing }: Slice): string {
  const { StudyInstanceUID, SOPClassUID, StackID } = texts;
  const pixels = [
    format.width,
    format.height,
    palette ? 3 : format.channels,
    format.photometric === "MONOCHROME1",
  ];
  const steps = spacing.slice(0, 2).map((step) => step.toPrecision(3));
  return JSON.stringify([
    StudyInstanceUID,
    SOPClassUID,
    StackID,
    pixels,
    steps,
    position ? "" : format.sampleType,
  ]);
}

/** Some scanners make each time point a series. Others merely number every stack 1. */
function splitBySeries(slices: readonly Slice[]): Slice[][] {
  const series = groupsOf(slices, ({ texts }) => texts.SeriesInstanceUID);
  const isTimed = slices.every(({ time, texts }) => time !== undefined && texts.StackID);
  const sharesNoTime = groupsOf(slices, ({ time }) => time).every(
    (own) => countDistinct(own, ({ texts }) => texts.SeriesInstanceUID) === 1,
  );
  return isTimed && sharesNoTime ? [[...slices]] : series;
}

/** A localiser often lies among the slices of a series. */
function splitByOrientation(slices: readonly Slice[]): Slice[][] {
  const seen: number[][] = [];
  return groupsOf(slices, ({ axes }) => {
    const own = axes.flat();
    const index = seen.findIndex((other) =>
      other.every((value, i) => Math.abs(value - own[i]) < SAME_DIRECTION),
    );
    return index < 0 ? seen.push(own) - 1 : index;
  });
}

/** The frames of a film have no places of their own, and do not continue in the next file. */
function splitFilms(slices: readonly Slice[]): Slice[][] {
  const isFilm = (own: readonly Slice[]): boolean =>
    own.length > 1 && countDistinct(own, ({ position, time }) => `${position} ${time}`) === 1;
  const files = groupsOf(slices, ({ image }) => image);
  return [files.filter((own) => !isFilm(own)).flat(), ...files.filter(isFilm)].filter(
    ({ length }) => length > 0,
  );
}

function withoutCopies(slices: readonly Slice[]): [kept: Slice[], warnings: string[]] {
  const alike = groupsOf(slices, (slice) => {
    const { texts, position, frame, instance, time } = slice;
    return texts.SOPInstanceUID && position
      ? [texts.SeriesInstanceUID, texts.SOPInstanceUID, position, frame, instance, time].join()
      : slice;
  });
  const copies = new Set(
    alike.flatMap((own) => own.slice(1)).map(({ image }) => fileNameOf(image.location)),
  );
  const warnings =
    copies.size > 0 ? [`Passed over as copies of other files: ${listSome([...copies])}.`] : [];
  return [alike.map(([first]) => first), warnings];
}

/** The slices at each place along the normal, from the lowest, and at one place in their numbered order. */
export function byPlace(slices: readonly Slice[]): Slice[][] {
  const isPlaced = slices.every(({ position }) => position);
  const heightOf = ({ position = [] }: Slice): number =>
    isPlaced ? dot(position, slices[0].axes[2]) : 0;
  const places: Slice[][] = [];
  for (const slice of slices.toSorted((a, b) => heightOf(a) - heightOf(b))) {
    const last = places.at(-1);
    if (last && heightOf(slice) - heightOf(last[0]) < SAME_PLACE) last.push(slice);
    else places.push([slice]);
  }
  return places.map((own) => own.sort((a, b) => a.instance - b.instance || a.frame - b.frame));
}

function byTime(slices: readonly Slice[], key: "time" | "phase"): Slice[][] {
  return groupsOf(slices, (slice) => slice[key])
    .sort(([a], [b]) => (a[key] ?? 0) - (b[key] ?? 0))
    .map((own) => byPlace(own).flat());
}

const filesOf = (slices: readonly Slice[]): string[] => [
  ...new Set(slices.map(({ image }) => image.location)),
];

function stacksOf(all: readonly Slice[]): Stack[] {
  const [slices, warnings] = withoutCopies(all);
  const whole = (times: Slice[][]): Stack[] => [{ times, files: filesOf(all), warnings }];
  const [times, phases, places] = [
    byTime(slices, "time"),
    byTime(slices, "phase"),
    byPlace(slices),
  ];
  if (times.length > 1) return whole(times);
  const repeats = places.reduce((most, { length }) => Math.max(most, length), 1);
  if (repeats === 1 || places.length === 1) return whole([places.flat()]);
  if (phases.every(({ length }) => length === places.length)) return whole(phases);
  // Echoes or diffusion weightings share their places. Interleaved, they would make no volume.
  const used = new Set(filesOf(slices));
  return range(repeats).map((i) => {
    const own = places.flatMap((place) => place[i] ?? []);
    return {
      times: [own],
      files: [...filesOf(own), ...(i === 0 ? filesOf(all).filter((file) => !used.has(file)) : [])],
      warnings: [
        ...warnings,
        `Its series has up to ${repeats} slices at a place, and became ${repeats} volumes. This is number ${i + 1}.`,
      ],
    };
  });
}

/** In the order of their first slices. */
export function sortIntoStacks(slices: readonly Slice[]): Stack[] {
  return groupsOf(slices, kindOf)
    .flatMap(splitBySeries)
    .flatMap(splitByOrientation)
    .flatMap(splitFilms)
    .flatMap(stacksOf);
}
