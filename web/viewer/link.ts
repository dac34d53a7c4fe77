// A view as the parameters of its link.

import { useEffect, useMemo, useRef } from "preact/hooks";
import type { Item } from "../../src/catalogue/items.ts";
import type { Preset } from "../../src/catalogue/presets.ts";
import { clamp } from "../../src/core/numbers.ts";
import type { StainChoice } from "../../src/server/stain-views.ts";
import { linkTo, linkWith, noteInAddress, type Parameters } from "../routes.ts";

/** The level-0 pixel in the middle, and screen pixels per level-0 pixel. */
export type Place = readonly [x: number, y: number, zoom: number];

/** What carries over from slide to slide. */
export interface Look {
  /** Those of a study, and `annotations`. */
  readonly layers: readonly string[];
  /** The id of a heatmap or segmentation. One is shown at a time. */
  readonly overlay?: string;
  readonly opacity: number;
  readonly stain?: StainChoice;
}

export type Framing = Pick<Preset, "frame" | "mode" | "style">;

export interface Link {
  readonly place?: Place;
  /** Both are absent from a link that only names a slide. */
  readonly look?: Look;
  readonly framing?: Framing;
}

export const ANNOTATIONS = "annotations";
export const USUAL_LOOK: Look = { layers: ["tissue", ANNOTATIONS], opacity: 0.5 };

const NAMES = ["view", "layers", "overlay", "opacity", "stain", "frame", "mode", "style"];
/** Safari stops a page that rewrites its address too often. */
const NOTING_MS = 350;

function styleIn(text: string | undefined): Framing["style"] {
  try {
    return { bands: JSON.parse(text ?? "").bands.map((band: object) => ({ ...band })) };
  } catch {
    return undefined;
  }
}

/** What makes no sense is passed over, since links get cut short and typed by hand. */
function readLink(parameters: URLSearchParams): Link {
  if (!NAMES.some((name) => parameters.has(name))) return {};
  const {
    view,
    layers,
    overlay,
    opacity,
    stain,
    frame,
    mode,
    style,
  }: Record<string, string | undefined> = Object.fromEntries(parameters);
  const numberIn = (text?: string): number | undefined =>
    text && Number.isFinite(Number(text)) ? Number(text) : undefined;
  const [x, y, zoom = 0] = view?.split(",").map(numberIn) ?? [];
  return {
    place: x !== undefined && y !== undefined && zoom > 0 ? [x, y, zoom] : undefined,
    look: {
      layers: layers?.split(",").filter(Boolean) ?? USUAL_LOOK.layers,
      overlay,
      opacity: clamp(numberIn(opacity) ?? USUAL_LOOK.opacity, 0, 1),
      stain: stain as StainChoice | undefined,
    },
    framing: { frame: numberIn(frame), mode: { id: numberIn(mode) }, style: styleIn(style) },
  };
}

/** What is as usual is left out. */
export function parametersOf([x, y, zoom]: Place, look: Look, framing: Framing): Parameters {
  const layers = look.layers.toSorted().join();
  return {
    view: [Math.round(x), Math.round(y), Number(zoom.toPrecision(3))].join(),
    layers: layers === USUAL_LOOK.layers.toSorted().join() ? undefined : layers,
    overlay: look.overlay,
    opacity: look.opacity === USUAL_LOOK.opacity ? undefined : look.opacity,
    stain: look.stain,
    frame: framing.frame || undefined,
    mode: framing.mode?.id,
    style: framing.style ? JSON.stringify(framing.style) : undefined,
  };
}

/** While the next slide loads, the address is already that one's. */
function isInAddress(item: Item): boolean {
  return location.hash.startsWith(linkTo(item));
}

/** A new object for each link to the item that is followed. */
export function useLink(item: Item, parameters: URLSearchParams): Link {
  const own = useRef(parameters);
  if (isInAddress(item)) own.current = parameters;
  return useMemo(() => readLink(own.current), [item._id, own.current]);
}

/** Keeps the address up to date, and gives what it is about to be. */
export function useAddress(item: Item, parameters: Parameters = {}): () => string {
  useEffect(() => {
    const timer = setTimeout(() => isInAddress(item) && noteInAddress(parameters), NOTING_MS);
    return () => clearTimeout(timer);
  }, [JSON.stringify(parameters)]);
  return () => new URL(linkWith(parameters), location.href).href;
}
