import type { VNode } from "preact";
import type { Item } from "../../../src/catalogue/items.ts";
import { clamp } from "../../../src/core/numbers.ts";
import type { BandHistogram } from "../../../src/sources/statistics.ts";
import { itemUrl, useJson } from "../../api.ts";
import { hexOf, rgbOf } from "../colours.ts";
import { NumberField, Switch } from "../parts.tsx";
import { type Channel, type Entry, frameOf, withLimits } from "./display.ts";
import type { Showing } from "./use-showing.ts";

const BINS = 64;

/** Counts are on a logarithmic scale, or the background would flatten the rest. */
function Histogram({ histogram, entry }: { histogram?: BandHistogram; entry: Entry }): VNode {
  const { hist = [], range: [low, high] = [0, 1] } = histogram ?? {};
  const tallest = Math.log1p(Math.max(1, ...hist));
  const bars = hist.map((count, i) => `V${1 - Math.log1p(count) / tallest}H${i + 1}`).join("");
  const { min, max } = withLimits(entry);
  const limits = [min, max].filter((limit) => typeof limit === "number");
  const marks = limits
    .map((limit) => `M${BINS * clamp((limit - low) / (high - low), 0, 1)} 0V1`)
    .join("");
  return (
    <svg class="histogram" viewBox={`0 0 ${BINS} 1`} preserveAspectRatio="none" aria-hidden="true">
      <path d={`M0 1${bars}V1z`} />
      <path class="limits" d={marks} />
    </svg>
  );
}

interface Props {
  readonly item: Item;
  readonly showing: Showing;
  readonly channel: Channel;
  onChange(channel: Channel): void;
}

export function ChannelControls({ item, showing, channel, onChange }: Props): VNode {
  const { name, isShown, entry } = channel;
  const frame = frameOf(showing.metadata, showing.display.frame, entry);
  const path = `tiles/histogram?frame=${frame}&bins=${BINS}&width=256&height=256`;
  const { latest } = useJson<BandHistogram[]>(isShown ? itemUrl(item, path) : undefined);
  const histogram = latest?.[Number(entry.band ?? 1) - 1];
  const change = (changed: Entry): void => onChange({ ...channel, entry: changed });
  const isAutomatic = typeof entry.autoRange === "number";
  return (
    <div class="channel">
      <Switch
        label={name}
        isOn={isShown}
        onToggle={() => onChange({ ...channel, isShown: !isShown })}
      />
      {isShown && (
        <>
          <Histogram histogram={histogram} entry={entry} />
          <div class="control range-headings" aria-hidden="true">
            <span>Min</span>
            <span>Max</span>
            <span>Trim %</span>
          </div>
          <div class="control">
            <input
              type="color"
              aria-label={`${name} colour`}
              value={hexOf(rgbOf(String([entry.palette].flat().at(-1))))}
              onChange={({ currentTarget }) => change({ ...entry, palette: currentTarget.value })}
            />
            {(["min", "max"] as const).map((end) => (
              <NumberField
                key={end}
                label={`${name} ${end}`}
                placeholder={histogram ? String(Number(histogram[end].toPrecision(5))) : end}
                value={isAutomatic ? undefined : entry[end]}
                onChange={(value) => change({ ...withLimits(entry), [end]: value ?? end })}
              />
            ))}
            <NumberField
              label={`${name}: percentage trimmed from each end`}
              placeholder="none"
              min={0}
              max={50}
              value={entry.autoRange}
              onChange={(autoRange) => change({ ...entry, autoRange })}
            />
          </div>
        </>
      )}
    </div>
  );
}
