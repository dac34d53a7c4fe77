import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Rect } from "../../src/core/geometry.ts";
import type { Item } from "../../src/server/catalogue.ts";
import type { SlideMetadata } from "../../src/sources/metadata.ts";
import { formatArea, formatCount, formatShare } from "../../src/study/figures.ts";
import type { SlideOverlay } from "../../src/study/overlays.ts";
import { FILES, LAYERS, type Layer } from "../../src/study/results.ts";
import type { SlideRow } from "../../src/study/table.ts";
import { itemUrl, resultUrl, titleOf, useJson } from "../api.ts";
import { Figures, Status, Swatch } from "../parts.tsx";
import { LIST_LINK, linkTo } from "../routes.ts";
import { CellLegend } from "./cell-legend.tsx";
import { type Display, queryOf, usualDisplay } from "./display.ts";
import { DisplayControls } from "./display-controls.tsx";
import { HeatmapSwitches } from "./heatmap-switches.tsx";
import { type Likeness, SimilarPanel } from "./similar-panel.tsx";
import { Stage } from "./stage.tsx";
import "./viewer.css";
import "./similar.css";

const DOWNLOADS = [
  { label: "Tissue outline (GeoJSON)", file: FILES.tissueOutline, column: "tissue_mm2" },
  { label: "Nuclei (GeoJSON)", file: FILES.nuclei, column: "nuclei" },
  { label: "Patch coordinates (HDF5)", file: FILES.patches, column: "patches" },
] as const;

function measuredLayers(row: SlideRow | undefined): Layer[] {
  const layers = Object.keys(LAYERS) as Layer[];
  return row
    ? layers.filter((layer) => row[layer === "tissue" ? "tissue_mm2" : layer] !== null)
    : [];
}

function figureOf(row: SlideRow, layer: Layer): string {
  if (layer === "tissue") return formatArea(row.tissue_mm2);
  return layer === "nuclei" ? formatCount(row.nuclei) : formatShare(row[layer]);
}

function factsOf({ sizeX, sizeY, mpp, storedLevels, format }: SlideMetadata): [string, string][] {
  return [
    ["Pixels", `${formatCount(sizeX)} × ${formatCount(sizeY)}`],
    ["Pixel size", mpp === null ? "unknown" : `${mpp.toFixed(3)} µm`],
    ["Levels", String(storedLevels.length)],
    ["Format", format === "aperio" ? "Aperio SVS" : format.toUpperCase()],
  ];
}

function Pager({ item, siblings }: Props): VNode {
  const position = siblings.indexOf(item);
  const [previous, next] = [siblings[position - 1], siblings[position + 1]];
  return (
    <nav class="pager">
      <a href={LIST_LINK}>← All slides</a>
      {previous && <a href={linkTo(previous)}>Previous</a>}
      {next && <a href={linkTo(next)}>Next</a>}
    </nav>
  );
}

interface SwitchesProps {
  readonly row: SlideRow;
  readonly chosen: readonly Layer[];
  onChange(chosen: readonly Layer[]): void;
}

function LayerSwitches({ row, chosen, onChange }: SwitchesProps): VNode {
  const toggle = (layer: Layer): void =>
    onChange(
      chosen.includes(layer) ? chosen.filter((other) => other !== layer) : [...chosen, layer],
    );
  return (
    <section>
      <h2>Overlays</h2>
      {measuredLayers(row).map((layer) => (
        <label class="layer" key={layer}>
          <Swatch layer={layer} />
          {LAYERS[layer].label}
          <span class="figure">{figureOf(row, layer)}</span>
          <input
            type="checkbox"
            class="switch"
            checked={chosen.includes(layer)}
            onChange={() => toggle(layer)}
          />
        </label>
      ))}
    </section>
  );
}

function Downloads({ item, row }: { item: Item; row: SlideRow }): VNode {
  return (
    <section>
      <h2>Download</h2>
      {DOWNLOADS.filter(({ column }) => row[column] !== null).map(({ label, file }) => (
        <a
          class="download"
          key={file}
          href={resultUrl(item, file)}
          download={`${row.slide_id}.${file}`}
        >
          {label}
        </a>
      ))}
    </section>
  );
}

interface Props {
  readonly item: Item;
  /** The list as it is filtered and ordered. */
  readonly siblings: readonly Item[];
}

interface PageProps extends Props {
  /** A region to go to and mark. */
  readonly focus?: Rect;
  readonly isSearchable: boolean;
}

export function SlidePage({ item, siblings, focus, isSearchable }: PageProps): VNode {
  const [likeness, setLikeness] = useState<Likeness>();
  const [isPicking, setIsPicking] = useState(false);
  const pick = (region: Rect | undefined): void => {
    setIsPicking(false);
    if (region) setLikeness({ item, region });
  };
  const row = item.results;
  const isMeasured = row && row.status !== "failed";
  const { value: metadata, error } = useJson<SlideMetadata>(itemUrl(item, "tiles"));
  // The choice carries over from slide to slide.
  const [chosen, setChosen] = useState<readonly Layer[]>(["tissue"]);
  const [heatmap, setHeatmap] = useState<string>();
  const { value: overlays = [] } = useJson<SlideOverlay[]>(itemUrl(item, "overlays"));
  const [adjusted, setAdjusted] = useState<readonly [SlideMetadata, Display]>();
  const display = metadata && (adjusted?.[0] === metadata ? adjusted[1] : usualDisplay(metadata));
  const layers = useMemo(
    () => measuredLayers(row).filter((layer) => chosen.includes(layer)),
    [row, chosen],
  );

  return (
    <main class="slide-page">
      <aside class="sidebar">
        <Pager item={item} siblings={siblings} />
        <section>
          <h1>{titleOf(item)}</h1>
          {row && <Status status={row.status} />}
          {row?.error && <p class="reason">{row.error}</p>}
          {row?.warnings && <p class="reason">{row.warnings}</p>}
        </section>
        {display && (
          <DisplayControls
            metadata={metadata}
            display={display}
            onChange={(changed) => setAdjusted([metadata, changed])}
          />
        )}
        {isMeasured && <LayerSwitches row={row} chosen={chosen} onChange={setChosen} />}
        {overlays.length > 0 && (
          <HeatmapSwitches overlays={overlays} chosen={heatmap} onChange={setHeatmap} />
        )}
        {layers.includes("nuclei") && <CellLegend item={item} />}
        {isSearchable && row?.status === "done" && (
          <section>
            <h2>Find similar</h2>
            <div class="actions">
              <button
                type="button"
                aria-pressed={isPicking}
                onClick={() => setIsPicking(!isPicking)}
              >
                Select region
              </button>
              <button type="button" onClick={() => setLikeness({ item })}>
                Similar slides
              </button>
            </div>
          </section>
        )}
        {metadata && (
          <section>
            <h2>Scan</h2>
            <Figures kind="facts" pairs={factsOf(metadata)} />
          </section>
        )}
        {isMeasured && <Downloads item={item} row={row} />}
      </aside>
      {display && (
        <Stage
          key={item._id}
          item={item}
          metadata={metadata}
          layers={layers}
          query={queryOf(display, metadata)}
          heatmap={overlays.find(({ id }) => id === heatmap)?.id}
          focus={focus}
          onRegion={isPicking ? pick : undefined}
        />
      )}
      {likeness && <SimilarPanel likeness={likeness} onClose={() => setLikeness(undefined)} />}
      {error && (
        <p class="message" role="alert">
          {error}
        </p>
      )}
    </main>
  );
}
