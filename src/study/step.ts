// The three kinds of step. One works on a slide as a whole. The others spread a slide over all
// workers: in pieces of their own, or in tiles, whose decode steps with the same tiling share.

import type { Rect, Size } from "../core/geometry.ts";
import type { Mask, RgbImage } from "../core/raster.ts";

import type { Slide } from "../sources/slide.ts";
import type { LoadedModels } from "./loaded-models.ts";
import type { StepName, Summaries } from "./results.ts";
import type { Settings } from "./settings.ts";
import type { SlideFolder } from "./slide-folder.ts";

export interface StepContext {
  readonly slide: Slide;
  readonly slideId: string;
  readonly folder: SlideFolder;
  readonly settings: Settings;
}

interface StepBase<Name extends StepName> {
  readonly name: Name;
  /** Raise it whenever the step's results change, so that stored ones are redone. */
  readonly version: number;
  readonly needs: readonly StepName[];
  readonly writes: readonly string[];
  /** The file of the mask that it keeps to. Default: the tissue. */
  readonly within?: string;
  /** The settings that its results depend on. Undefined if this run has none, and any results will do. */
  dependsOn(settings: Settings): object | undefined;
  /** Its share of a slide's time, roughly, for reports of progress. Default: very little. */
  effort?(settings: Settings): number;
}

export interface SlideStep<Name extends StepName = StepName> extends StepBase<Name> {
  /** Runs on a worker. */
  run(context: StepContext): Promise<Summaries[Name]>;
}

/** Sizes are in pixels at the tiling's scale. */
export interface Tiling {
  /** The finest scale to work at. A coarser slide is taken as it is. */
  readonly mpp: number;
  readonly coreSide: number;
  /** Context on every side of a core. */
  readonly margin: number;
}

/** A slide at a tiling's scale. */
export interface Scale {
  readonly mpp: number;
  readonly downsample: number;
  readonly extent: Size;
}

/** Rectangles are in pixels at the tile's scale. */
export interface Tile extends Scale {
  /** The part that this tile answers for. Cores never overlap. */
  readonly core: Rect;
  /** The core with its margin, as far as the slide reaches. */
  readonly window: Rect;
  /** The window's pixels, and its tissue. */
  readonly image: RgbImage;
  readonly tissue: Mask;
  /** The sizes of the slide at level 0, and of its stored masks. */
  readonly slideSize: Size;
  readonly maskSize: Size;
}

export interface SweepContext extends StepContext {
  readonly scale: Scale;
  /** Stretched over the slide. */
  readonly tissue: Mask;
}

/** Gathers a step's parts, which arrive in the order of its pieces, or the raster order of its tiles. */
export interface Collector<Part, Summary> {
  add(part: Part): void | Promise<void>;
  finish(): Promise<Summary>;
  /** Called at the end, whether or not the sweep got there. */
  release?(): Promise<void>;
}

/** `Setup` and `Part` cross threads, so they must be plain data. */
export interface TileStep<Name extends StepName = StepName, Setup = unknown, Part = unknown>
  extends StepBase<Name> {
  readonly tiling: Tiling;
  /** Runs once, on a worker. */
  prepare(context: SweepContext): Promise<Setup>;
  /** Runs on a worker, for each tile that holds tissue. It must keep no array for later. */
  analyse(tile: Tile, setup: Setup): Part;
  collect(context: SweepContext): Promise<Collector<Part, Summaries[Name]>>;
}

export interface WorkerContext extends StepContext {
  readonly models: LoadedModels;
}

/** `Piece` and `Part` cross threads, so they must be plain data. */
export interface PiecewiseStep<Name extends StepName = StepName, Piece = unknown, Part = unknown>
  extends StepBase<Name> {
  begin(
    context: StepContext,
    within: Mask,
  ): Promise<Collector<Part, Summaries[Name]> & { readonly pieces: readonly Piece[] }>;
  /** Runs on a worker, for each piece. */
  work(context: WorkerContext, piece: Piece): Promise<Part>;
}

export type Step = SlideStep | TileStep | PiecewiseStep;

export function isTileStep(step: Step): step is TileStep {
  return "tiling" in step;
}
