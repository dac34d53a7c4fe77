// Frame presets: viewer states that a folder's configuration offers, or that users save on an item.

import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { conform } from "../formats/documents.ts";
import type { Slide } from "../sources/slide.ts";
import type { Database } from "./database.ts";
import { readItem, reviseItem } from "./items.ts";
import { type Mapping, ownValue } from "./values.ts";

const MODES = ["Frame", "Axis", "Channel Compositing", "Band Compositing"];
const MAX_PRESETS = 200;

const LIMIT = z.union([z.number(), z.string()]).nullish();

const BAND = z.looseObject({
  band: z.union([z.int().min(1), z.string()]).nullish(),
  framedelta: z.int().min(0).nullish(),
  palette: z.union([z.string(), z.array(z.string())]).nullish(),
  min: LIMIT,
  max: LIMIT,
  /** The percentage that is trimmed from each end. It overrides `min` and `max`. */
  autoRange: z.number().min(0).max(50).nullish(),
});

const PRESET = z.looseObject({
  name: z.union([z.string().min(1).max(200), z.number().transform(String)]),
  frame: z.int().min(0).optional(),
  mode: z
    .looseObject({ id: z.int().min(0).max(3).optional(), name: z.string().optional() })
    .optional(),
  style: z.looseObject({ bands: z.array(BAND).max(1024).optional() }).nullish(),
});

export type Preset = z.infer<typeof PRESET>;

export interface OfferedPreset {
  readonly preset: Preset;
  readonly origin: "item" | "folder";
  /** For the `style` parameter of the tile routes. Absent if the preset only chooses a frame. */
  readonly style?: { readonly bands: readonly Mapping[] };
}

export interface PresetOffer {
  /** Those that apply to the image, the item's own first. */
  readonly presets: readonly OfferedPreset[];
  /** The name of the one to apply on opening. */
  readonly initial?: string;
}

type Image = Pick<Slide, "frames" | "channels">;

function modeOf({ mode }: Preset): number {
  return mode?.id ?? MODES.indexOf(mode?.name ?? MODES[0]);
}

function applies(preset: Preset, { frames, channels: bandCount }: Image): boolean {
  const bands = preset.style?.bands ?? [];
  const channels = frames.axes.find(({ name }) => name === "C")?.length ?? 1;
  const isAvailable = [
    frames.count > 1,
    frames.axes.length > 0,
    channels > 1 && bands.every(({ framedelta }) => (framedelta ?? 0) < channels),
    bands.every(({ band }) => typeof band !== "number" || band <= bandCount),
  ];
  return (preset.frame ?? 0) < frames.count && isAvailable[modeOf(preset)] === true;
}

function styleOf({ style }: Preset): OfferedPreset["style"] {
  const bands = style?.bands?.map(({ autoRange, ...band }) => {
    const share = typeof autoRange === "number" && Number((autoRange / 100).toPrecision(12));
    const limits = share === false ? {} : { min: `min:${share}`, max: `max:${share}` };
    return Object.fromEntries(
      Object.entries({ ...band, ...limits }).filter(([, own]) => own !== null),
    );
  });
  return bands?.length ? { bands } : undefined;
}

function listIn(config: Mapping, key: string): readonly unknown[] {
  return Array.isArray(config[key]) ? config[key] : [];
}

/** @param config The folder's. A malformed preset in it is passed over. */
export function offerPresets(image: Image, saved: readonly Preset[], config: Mapping): PresetOffer {
  const applicable = (presets: readonly Preset[]): Preset[] =>
    presets.filter((preset) => applies(preset, image));
  const ofFolder = applicable(
    listIn(config, "imageFramePresets")
      .slice(0, MAX_PRESETS)
      .flatMap((preset) => PRESET.safeParse(preset).data ?? []),
  );
  const byName = new Map<string, OfferedPreset>();
  for (const [origin, presets] of [
    ["item", applicable(saved)],
    ["folder", ofFolder],
  ] as const) {
    for (const preset of presets)
      if (!byName.has(preset.name))
        byName.set(preset.name, { preset, origin, style: styleOf(preset) });
  }
  const initial = listIn(config, "imageFramePresetDefaults")
    .map((entry) => String(ownValue(entry, "name")))
    .find((name) => ofFolder.some((preset) => preset.name === name));
  return { presets: [...byName.values()], initial };
}

export function readPresets(db: Database, id: string): Preset[] {
  return JSON.parse(readItem(db, id).presets);
}

/** @param change From the stored presets to the new ones, which are then checked. */
export function changePresets(
  db: Database,
  id: string,
  change: (presets: readonly Preset[]) => unknown,
): Preset[] {
  return db.transaction(() => {
    const record = readItem(db, id);
    const changed = change(JSON.parse(record.presets));
    const presets = conform(changed, z.array(PRESET).max(MAX_PRESETS), "This", "a list of presets");
    if (new Set(presets.map(({ name }) => name)).size < presets.length)
      throw new HistoloomError("invalid-argument", "Two presets have the same name. Rename one.");
    reviseItem(db, record, { presets: JSON.stringify(presets) });
    return presets;
  });
}
