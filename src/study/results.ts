// What a study holds for each slide. The web app shares this file, so it imports only types.

import type { Rect, Size } from "../core/geometry.ts";
import type { Rgb } from "../core/raster.ts";
import type { EncoderIdentity } from "../encoders/options.ts";
import type { Coverage } from "../qc/check.ts";
import type { SlideMetadata } from "../sources/metadata.ts";

/** Of `study.json` and of everything that it stands for. */
export const FORMAT_VERSION = 1;

/** Holds a folder for each slide, named by its id. */
export const SLIDES = "slides";

/** The files of one slide. */
export const FILES = {
  record: "slide.json",
  thumbnail: "thumbnail.jpg",
  qcPicture: "qc.jpg",
  tissue: "tissue.png",
  tissueOutline: "tissue.geojson",
  ink: "ink.png",
  usable: "usable.png",
  patches: "patches.h5",
  tridentPatches: "patches-trident.h5",
  features: "features.h5",
  featureTensor: "features.pt",
  blur: "blur.png",
  residual: "residual.png",
  folds: "folds.png",
  nuclei: "nuclei.geojson",
  nucleiIndex: "nuclei-index.json",
  nucleiDensity: "nuclei-density.png",
} as const;

export const CHECKS = ["blur", "residual", "folds"] as const;

/** Each is a mask in `FILES`, and a share in `slides.csv`. */
export const ARTEFACTS = [...CHECKS, "ink"] as const;

export type Artefact = (typeof ARTEFACTS)[number];

export type Layer = "tissue" | "nuclei" | Artefact;

/** How results look everywhere. The colours stand out against pink and purple. */
export const LAYERS: Readonly<Record<Layer, { readonly label: string; readonly colour: Rgb }>> = {
  tissue: { label: "Tissue", colour: [0, 158, 96] },
  blur: { label: "Blur", colour: [30, 120, 255] },
  residual: { label: "Residual", colour: [255, 122, 0] },
  folds: { label: "Folds", colour: [240, 200, 0] },
  ink: { label: "Pen ink", colour: [226, 32, 44] },
  nuclei: { label: "Nuclei", colour: [0, 214, 214] },
};

export function cssColourOf(layer: Layer): string {
  return `rgb(${LAYERS[layer].colour.join(", ")})`;
}

export interface CellCount {
  readonly name: string;
  readonly color: Rgb;
  readonly count: number;
}

/** What each step reports, beside its files. */
export interface Summaries {
  tissue: { readonly areaMm2: number; readonly inkMm2: number };
  patches: {
    readonly count: number;
    readonly mpp: number;
    readonly footprint: number;
    /** If flagged patches are dropped: how many were, and the share of the tissue that is left. */
    readonly flagged?: number;
    readonly usableShare?: number;
  };
  /** Colour differences from the two standard stains, and their sum. Null without stained tissue. */
  staining: {
    readonly differences: readonly [number, number] | null;
    readonly total: number | null;
  };
  qc: { readonly mpp: number; readonly blur: Coverage; readonly residual: Coverage };
  folds: { readonly mpp: number; readonly folds: Coverage };
  /** The count is null where the scan is too coarse to show nuclei. */
  nuclei: {
    readonly mpp: number;
    readonly count: number | null;
    readonly types?: readonly CellCount[];
    readonly stainNotice?: string;
  };
  picture: Record<string, never>;
  features: {
    readonly encoder: EncoderIdentity;
    readonly tridentFolder: string;
    /** Why the colours could not be normalised. */
    readonly stainNotice?: string;
  };
}

export type StepName = keyof Summaries;

export interface StepResult<Name extends StepName = StepName> {
  /** A digest of the slide, the step's version and settings, and the stamps of what it needs. */
  readonly stamp: string;
  readonly settings: object;
  readonly summary: Summaries[Name];
  readonly badTiles: readonly string[];
}

export type StepResults = { [Name in StepName]?: StepResult<Name> };

export type SlideStatus = "done" | "empty" | "failed";

export type Verdict = "pass" | "review" | "fail";

export type QualityFigure = Artefact | "staining" | "tissue_mm2";

/** A slide earns a verdict by exceeding one of its limits, or with less tissue. Null is no limit. */
export type QualityLimits = Readonly<
  Record<"review" | "fail", Readonly<Partial<Record<QualityFigure, number | null>>>>
>;

export interface SlideEntry {
  readonly id: string;
  /** An absolute path or an address. */
  readonly location: string;
}

/** The content of `slide.json`. */
export interface SlideRecord {
  readonly status: SlideStatus;
  /** Why the slide failed or is empty, and what to do about it. */
  readonly error: string | null;
  readonly image: SlideMetadata | null;
  readonly steps: StepResults;
  /** What it is judged by. Without any, the defaults. */
  readonly limits?: QualityLimits;
}

/** The record of a slide that no run has finished. */
export const UNFINISHED = {
  status: "failed",
  error: "This slide is not finished. If the run was stopped, start it again to continue.",
  image: null,
  steps: {},
} as const satisfies SlideRecord;

export function isUnfinished({ error }: SlideRecord): boolean {
  return error === UNFINISHED.error;
}

/** The nuclei whose centroids lie in one rectangle, and their lines in `nuclei.geojson`. */
export interface NucleiBlock extends Rect {
  readonly count: number;
  readonly byteOffset: number;
  readonly byteLength: number;
}

/** The content of `nuclei-index.json`. Its size is the slide's. */
export interface NucleiIndex extends Size {
  readonly blocks: readonly NucleiBlock[];
}
