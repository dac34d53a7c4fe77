// `slides.csv`: one row for each slide.

import { roundTo } from "../core/numbers.ts";
import type { EncoderIdentity } from "../encoders/options.ts";
import { slideNameOf } from "../sources/open.ts";
import { displayNameOf, fileNameOf } from "../storage/locations.ts";
import type { SlideEntry, SlideRecord, SlideStatus, StepResults } from "./results.ts";
import { type Judgement, judge } from "./verdict.ts";

/** A figure that was not measured is null, never zero. */
export interface SlideRow extends Judgement {
  readonly slide_id: string;
  readonly status: SlideStatus;
  /** Why the slide failed or is empty, and what to do about it. */
  readonly error: string | null;
  readonly tissue_mm2: number | null;
  /** Shares of the tissue, from 0 to 1. */
  readonly blur: number | null;
  readonly residual: number | null;
  readonly folds: number | null;
  /** The share of ink in ink and tissue together. */
  readonly ink: number | null;
  readonly patches: number | null;
  readonly nuclei: number | null;
  readonly nuclei_per_mm2: number | null;
  /** The name and id of what made the features. */
  readonly encoder: string | null;
  readonly mpp: number | null;
  readonly mpp_origin: string | null;
  readonly width: number | null;
  readonly height: number | null;
  readonly bad_tiles: number;
  readonly warnings: string | null;
  readonly path: string;
  /** How far the two stains' colours are from the standard ones, as a sum of CIEDE2000. */
  readonly staining: number | null;
  /** Those that were dropped, and are not among `patches`. */
  readonly flagged_patches: number | null;
}

export const COLUMNS: readonly (keyof SlideRow)[] = [
  "slide_id",
  "status",
  "error",
  "tissue_mm2",
  "blur",
  "residual",
  "folds",
  "ink",
  "patches",
  "nuclei",
  "nuclei_per_mm2",
  "encoder",
  "mpp",
  "mpp_origin",
  "width",
  "height",
  "bad_tiles",
  "warnings",
  "path",
  "staining",
  "flagged_patches",
  "verdict",
  "reasons",
];

export function encoderLabelOf({ name, id }: EncoderIdentity): string {
  return `${name}:${id}`;
}

function warningsOf(
  { id, location }: SlideEntry,
  steps: StepResults,
  badTiles: number,
): string | null {
  const name = slideNameOf(location);
  const stainNotice = (steps.features ?? steps.nuclei)?.summary.stainNotice;
  const warnings = [
    stainNotice && `Its colours were not normalised: ${stainNotice}.`,
    id !== name &&
      `The id ${name} collides with another slide's, so ${fileNameOf(location)} is listed as ${id}.`,
    badTiles > 0 && `Damaged tiles were read as background: ${badTiles}.`,
    steps.nuclei?.summary.count === null && "The scan is too coarse to show nuclei.",
  ];
  return warnings.filter(Boolean).join(" ") || null;
}

export function rowOf(entry: SlideEntry, record: SlideRecord): SlideRow {
  const { status, error, image } = record;
  // What a failed slide still holds is kept for resuming, and may be from other settings.
  const steps = status === "failed" ? {} : record.steps;
  const { areaMm2: area = null, inkMm2 = 0 } = steps.tissue?.summary ?? {};
  const nuclei = steps.nuclei?.summary.count ?? null;
  const badTiles = new Set(Object.values(steps).flatMap((result) => result.badTiles)).size;
  const analysedArea = area && area * (steps.patches?.summary.usableShare ?? 1);
  const row = {
    slide_id: entry.id,
    status,
    error,
    tissue_mm2: area && roundTo(area, 6),
    blur: steps.qc?.summary.blur.coverage ?? null,
    residual: steps.qc?.summary.residual.coverage ?? null,
    folds: steps.folds?.summary.folds.coverage ?? null,
    ink: area === null ? null : inkMm2 && roundTo(inkMm2 / (inkMm2 + area), 4),
    patches: steps.patches?.summary.count ?? null,
    nuclei,
    nuclei_per_mm2: analysedArea && nuclei !== null ? Math.round(nuclei / analysedArea) : null,
    encoder: steps.features ? encoderLabelOf(steps.features.summary.encoder) : null,
    mpp: image?.mpp ? roundTo(image.mpp, 6) : null,
    mpp_origin: image?.mppOrigin ?? null,
    width: image?.sizeX ?? null,
    height: image?.sizeY ?? null,
    bad_tiles: badTiles,
    warnings: warningsOf(entry, steps, badTiles),
    path: displayNameOf(entry.location),
    staining: steps.staining?.summary.total ?? null,
    flagged_patches: steps.patches?.summary.flagged ?? null,
  };
  return { ...row, ...judge(status, row, record.limits) };
}
