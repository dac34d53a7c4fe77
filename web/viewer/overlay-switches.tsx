import type { VNode } from "preact";
import { formatArea, formatCount, formatShare } from "../../src/study/figures.ts";
import type { SlideOverlay } from "../../src/study/overlays.ts";
import { cssColourOf, LAYERS, type Layer } from "../../src/study/results.ts";
import type { SlideRow } from "../../src/study/table.ts";
import { stripOf } from "./legend.tsx";
import type { Look } from "./link.ts";
import { Panel, Switch } from "./parts.tsx";

export function measuredLayers(row: SlideRow | undefined): Layer[] {
  const layers = Object.keys(LAYERS) as Layer[];
  return row && row.status !== "failed"
    ? layers.filter((layer) => row[layer === "tissue" ? "tissue_mm2" : layer] !== null)
    : [];
}

export function withLayer(look: Look, layer: string, isShown: boolean): Look {
  const others = look.layers.filter((other) => other !== layer);
  return { ...look, layers: isShown ? [...others, layer] : others };
}

function figureOf(row: SlideRow, layer: Layer): string {
  if (layer === "tissue") return formatArea(row.tissue_mm2);
  return layer === "nuclei" ? formatCount(row.nuclei) : formatShare(row[layer]);
}

interface Props {
  readonly row: SlideRow;
  readonly overlays: readonly SlideOverlay[];
  readonly look: Look;
  onChange(look: Look): void;
}

export function OverlaySwitches({ row, overlays, look, onChange }: Props): VNode | null {
  const layers = measuredLayers(row);
  if (layers.length + overlays.length === 0) return null;
  return (
    <Panel title="Overlays">
      {layers.map((layer) => (
        <Switch
          key={layer}
          label={LAYERS[layer].label}
          colour={cssColourOf(layer)}
          figure={figureOf(row, layer)}
          isOn={look.layers.includes(layer)}
          onToggle={() => onChange(withLayer(look, layer, !look.layers.includes(layer)))}
        />
      ))}
      {overlays.map(({ id, name, legend }) => (
        <Switch
          key={id}
          label={name}
          colour={stripOf(legend)}
          isOn={id === look.overlay}
          onToggle={() => onChange({ ...look, overlay: id === look.overlay ? undefined : id })}
        />
      ))}
      <label class="control">
        <span>Opacity</span>
        <input
          type="range"
          step={5}
          value={100 * look.opacity}
          onInput={({ currentTarget }) =>
            onChange({ ...look, opacity: currentTarget.valueAsNumber / 100 })
          }
        />
        <span class="figure">{`${Math.round(100 * look.opacity)}%`}</span>
      </label>
    </Panel>
  );
}
