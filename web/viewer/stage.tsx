import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Point, Rect } from "../../src/core/geometry.ts";
import type { Feature } from "../../src/formats/geojson.ts";
import type { Item } from "../../src/server/catalogue.ts";
import type { SlideMetadata } from "../../src/sources/metadata.ts";
import type { Layer } from "../../src/study/results.ts";
import { NucleusCard } from "./nucleus-card.tsx";
import { RegionPicker } from "./region-picker.tsx";
import { ScaleBar } from "./scale-bar.tsx";
import { SlideView } from "./slide-view.ts";

interface Props {
  readonly item: Item;
  readonly metadata: SlideMetadata;
  readonly layers: readonly Layer[];
  /** The frame and the style, as parameters of a tile. */
  readonly query: string;
  readonly heatmap?: string;
  readonly focus?: Rect;
  /** While it is given, the user selects a region. It hears of none if they give up. */
  onRegion?(region: Rect | undefined): void;
}

export function Stage({ item, metadata, layers, query, heatmap, focus, onRegion }: Props): VNode {
  const element = useRef<HTMLDivElement>(null);
  const [view, setView] = useState<SlideView>();
  const [zoom, setZoom] = useState<number>();
  const [error, setError] = useState<string>();
  const [picked, setPicked] = useState<Feature>();
  const [point, setPoint] = useState<Point>();
  const nucleus = layers.includes("nuclei") ? picked : undefined;

  useEffect(() => {
    const events = { onZoom: setZoom, onError: setError, onPick: setPicked, onPoint: setPoint };
    const created = new SlideView(element.current as HTMLDivElement, item, metadata, events, query);
    setView(created);
    return () => created.destroy();
  }, [item, metadata]);
  useEffect(() => view?.display(query), [view, query]);
  useEffect(() => view?.show(layers), [view, layers]);
  useEffect(() => view?.showHeatmap(heatmap), [view, heatmap]);
  useEffect(() => view?.goTo(focus), [view, focus]);
  useEffect(() => view?.highlight(nucleus), [view, nucleus]);

  return (
    <section class="stage">
      <div class="slide-canvas" ref={element} />
      {onRegion && (
        <RegionPicker
          onPick={(rect) => onRegion(view?.regionUnder(rect))}
          onCancel={() => onRegion(undefined)}
        />
      )}
      <div class="zoom">
        <button type="button" aria-label="Zoom out" onClick={() => view?.zoomBy(0.5)}>
          −
        </button>
        <button type="button" aria-label="Zoom in" onClick={() => view?.zoomBy(2)}>
          +
        </button>
        <button type="button" onClick={() => view?.fit()}>
          Fit
        </button>
        <button type="button" title="Full resolution" onClick={() => view?.zoomToNative()}>
          1:1
        </button>
      </div>
      {zoom !== undefined && <ScaleBar metadata={metadata} zoom={zoom} />}
      {point && <output class="cursor">{`x ${point[0]}, y ${point[1]}`}</output>}
      {nucleus && <NucleusCard nucleus={nucleus} onClose={() => setPicked(undefined)} />}
      {error && (
        <p class="warning" role="alert">
          {error}
        </p>
      )}
    </section>
  );
}
