// A check's findings, from single tiles to the whole slide. Shares come from counts at the scale
// of the check; the stored mask is a reduced picture of them.

import { relativeTo, type Size } from "../../core/geometry.ts";
import { createMask, type Mask, paste } from "../../core/raster.ts";
import { countSet, intersection } from "../../imaging/masks.ts";
import { type MaskPiece, reduceToCells } from "../../imaging/stretched-mask.ts";
import { type Coverage, coverageFromCounts, type Finding } from "../../qc/check.ts";
import type { Tile } from "../step.ts";

export interface TileFinding {
  readonly examinedPixels: number;
  readonly flaggedPixels: number;
  readonly piece: MaskPiece;
}

/** The part of a finding that lies in the tile's core and on its tissue. */
export function findingInCore(finding: Finding, tile: Tile): TileFinding {
  const { core, window, tissue } = tile;
  const countInCore = (mask: Mask): number => countSet(mask, relativeTo(core, window));
  const flagged = intersection(finding.flagged, tissue);
  return {
    examinedPixels: countInCore(intersection(finding.examined, tissue)),
    flaggedPixels: countInCore(flagged),
    piece: reduceToCells(flagged, window, core, tile.extent, tile.maskSize),
  };
}

export class SlideFinding {
  readonly mask: Mask;
  #examinedPixels = 0;
  #flaggedPixels = 0;

  constructor(maskSize: Size) {
    this.mask = createMask(maskSize);
  }

  add({ examinedPixels, flaggedPixels, piece }: TileFinding): void {
    this.#examinedPixels += examinedPixels;
    this.#flaggedPixels += flaggedPixels;
    paste(this.mask, piece, piece.x, piece.y);
  }

  get coverage(): Coverage {
    return coverageFromCounts(this.#examinedPixels, this.#flaggedPixels);
  }
}
