import type { VNode } from "preact";
import type { Item } from "../../src/server/catalogue.ts";
import { formatCount } from "../../src/study/figures.ts";
import { FILES, type SlideRecord } from "../../src/study/results.ts";
import { resultUrl, useJson } from "../api.ts";

/** Empty unless the slide's nuclei have types. */
export function CellLegend({ item }: { item: Item }): VNode | null {
  const types = useJson<SlideRecord>(resultUrl(item, FILES.record)).value?.steps.nuclei?.summary
    .types;
  if (types === undefined) return null;
  return (
    <section>
      <h2>Cell types</h2>
      {types.map(({ name, color, count }) => (
        <div class="layer" key={name}>
          <span class="swatch" style={{ background: `rgb(${color.join(", ")})` }} />
          {name}
          <span class="figure">{formatCount(count)}</span>
        </div>
      ))}
    </section>
  );
}
