// Pictures that other commands lay over a study's slides, such as attention heatmaps.

import { createHash } from "node:crypto";
import { writeAtomically, writeJson } from "../storage/atomic.ts";
import { readJson } from "../storage/file.ts";
import type { SlideFolder } from "./slide-folder.ts";

/** What an overlay's colours mean: classes, or the evenly spaced stops of a scale. */
export interface OverlayLegend {
  readonly kind: "classes" | "scale";
  /** A colour is CSS. A scale may label only its ends. */
  readonly entries: readonly { readonly colour: string; readonly label?: string }[];
}

export interface SlideOverlay {
  readonly id: string;
  readonly name: string;
  readonly legend?: OverlayLegend;
  /** A line under the name, such as what a model predicted. */
  readonly note?: string;
}

const LIST = "overlays.json";

export async function listOverlays(folder: SlideFolder): Promise<SlideOverlay[]> {
  return (await readJson<SlideOverlay[]>(folder.pathOf(LIST))) ?? [];
}

/** @param id Hexadecimal. */
export function overlayPathOf(folder: SlideFolder, id: string): string {
  return folder.pathOf(`overlay-${id}.png`);
}

/** It replaces any overlay of that name. */
export async function saveOverlay(
  folder: SlideFolder,
  name: string,
  png: Uint8Array,
  legend?: OverlayLegend,
  note?: string,
): Promise<void> {
  const id = createHash("sha256").update(name).digest("hex").slice(0, 12);
  await writeAtomically(overlayPathOf(folder, id), png);
  await writeJson(folder.pathOf(LIST), [
    ...(await listOverlays(folder)).filter((other) => other.id !== id),
    { id, name, legend, note },
  ]);
}
