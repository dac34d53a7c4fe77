import type { VNode } from "preact";
import type { SlideOverlay } from "../../src/study/overlays.ts";

interface Props {
  readonly overlays: readonly SlideOverlay[];
  /** One is shown at a time. */
  readonly chosen: string | undefined;
  onChange(id: string | undefined): void;
}

export function HeatmapSwitches({ overlays, chosen, onChange }: Props): VNode {
  return (
    <section>
      <h2>Heatmaps</h2>
      {overlays.map(({ id, name }) => (
        <label class="layer" key={id}>
          <span class="swatch heat" title="Red is high, and blue low" />
          {name}
          <span class="figure" />
          <input
            type="checkbox"
            class="switch"
            checked={id === chosen}
            onChange={() => onChange(id === chosen ? undefined : id)}
          />
        </label>
      ))}
    </section>
  );
}
