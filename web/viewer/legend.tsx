import type { VNode } from "preact";
import type { Item } from "../../src/catalogue/items.ts";
import { formatCount } from "../../src/study/figures.ts";
import type { OverlayLegend, SlideOverlay } from "../../src/study/overlays.ts";
import { FILES, type SlideRecord } from "../../src/study/results.ts";
import { resultUrl, useJson } from "../api.ts";
import { hexOf } from "./colours.ts";
import { Patch } from "./parts.tsx";

/** Of attention heatmaps, which are saved without one. */
const HEAT: OverlayLegend = {
  kind: "scale",
  entries: [
    { colour: "#3b4cc0", label: "Low" },
    { colour: "#dddddd" },
    { colour: "#b40426", label: "High" },
  ],
};

/** A CSS background with all of an overlay's colours. */
export function stripOf({ kind, entries }: OverlayLegend = HEAT): string {
  const share = (i: number): string => `${(100 * i) / entries.length}%`;
  const stops = entries.map(({ colour }, i) =>
    kind === "scale" ? colour : `${colour} ${share(i)} ${share(i + 1)}`,
  );
  return `linear-gradient(to right, ${stops.join(", ")})`;
}

export function Legend({ name, legend = HEAT, note }: Omit<SlideOverlay, "id">): VNode {
  const { kind, entries } = legend;
  return (
    <figure class="legend">
      <figcaption>
        {name}
        {note && <p>{note}</p>}
      </figcaption>
      {kind === "scale" && <div class="strip" style={{ background: stripOf(legend) }} />}
      <ul class={kind === "scale" ? "stops" : undefined}>
        {entries.map(({ colour, label }, i) => (
          <li key={i}>
            {kind === "classes" && <Patch colour={colour} />}
            {label}
          </li>
        ))}
      </ul>
    </figure>
  );
}

/** Empty unless the slide's nuclei have types. */
export function CellLegend({ item }: { item: Item }): VNode | null {
  const { value: record } = useJson<SlideRecord>(resultUrl(item, FILES.record));
  const entries = record?.steps.nuclei?.summary.types?.map(({ name, color, count }) => ({
    colour: hexOf(color),
    label: `${name} (${formatCount(count)})`,
  }));
  return entries ? <Legend name="Cell types" legend={{ kind: "classes", entries }} /> : null;
}
