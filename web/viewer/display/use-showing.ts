import { useState } from "preact/hooks";
import type { Item } from "../../../src/catalogue/items.ts";
import type { OfferedPreset, PresetOffer } from "../../../src/catalogue/presets.ts";
import type { Viewing } from "../../../src/server/viewing-routes.ts";
import { itemUrl, useJson } from "../../api.ts";
import type { Link } from "../link.ts";
import { type Display, displayOf, type Metadata } from "./display.ts";

/** An open image, and how it is shown. */
export interface Showing {
  readonly metadata: Metadata;
  readonly viewing: Viewing;
  readonly presets: readonly OfferedPreset[];
  readonly display: Display;
  setDisplay(display: Display): void;
  reloadPresets(): void;
}

/** An image opens as its link says, or else with its folder's default preset. */
export function useShowing(item: Item, link: Link): { showing?: Showing; error?: string } {
  const { value: metadata, error } = useJson<Metadata>(itemUrl(item, "tiles"));
  const viewing = useJson<Viewing>(itemUrl(item, "viewing"));
  const offer = useJson<PresetOffer>(itemUrl(item, "presets"));
  const [adjusted, setAdjusted] = useState<readonly [Link, Display]>();
  if (!metadata || !viewing.value || !(offer.value || offer.error))
    return { error: error ?? viewing.error };
  const { presets = [], initial } = offer.value ?? {};
  const opening = link.framing ?? presets.find(({ preset }) => preset.name === initial)?.preset;
  return {
    showing: {
      metadata,
      viewing: viewing.value,
      presets,
      display: adjusted?.[0] === link ? adjusted[1] : displayOf(metadata, opening),
      setDisplay: (display) => setAdjusted([link, display]),
      reloadPresets: offer.reload,
    },
  };
}
