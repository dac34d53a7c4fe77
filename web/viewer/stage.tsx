import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { boundsOf, contains, type Point, type Rect } from "../../src/core/geometry.ts";
import type { Feature } from "../../src/formats/geojson.ts";
import type { OpenItem } from "../../src/server/item-routes.ts";
import type { SlideOverlay } from "../../src/study/overlays.ts";
import { Notice } from "../forms.tsx";
import { ConflictNotice } from "./annotations/conflict-notice.tsx";
import { ShapeCard } from "./annotations/shape-card.tsx";
import { shapesOverlay } from "./annotations/shapes-overlay.ts";
import { Sketch } from "./annotations/sketch.tsx";
import { TOOLS } from "./annotations/tools.ts";
import type { Annotating } from "./annotations/use-annotating.ts";
import { type Display, framingOf, type Metadata, queryOf } from "./display/display.ts";
import { useKeys } from "./keys.ts";
import { CellLegend, Legend } from "./legend.tsx";
import { type Link, type Look, type Place, parametersOf, useAddress } from "./link.ts";
import { NucleusCard } from "./nucleus-card.tsx";
import type { Overlay, View } from "./overlay.ts";
import { measuredLayers } from "./overlay-switches.tsx";
import { nucleusAt } from "./picking.ts";
import { Readout } from "./readout.tsx";
import { RegionPicker } from "./region-picker.tsx";
import { ScaleBar } from "./scale-bar.tsx";
import { highlightOverlay, layerOverlay, pictureOverlay } from "./slide-overlays.ts";
import { SlideView } from "./slide-view.ts";
import { ToolBar, ViewBar } from "./toolbar.tsx";

interface Props {
  readonly item: OpenItem;
  readonly metadata: Metadata;
  readonly display: Display;
  readonly look: Look;
  readonly overlay?: SlideOverlay;
  readonly annotating: Annotating;
  /** Its place wins over `focus`, which is marked all the same. */
  readonly link: Link;
  readonly focus?: Rect;
  /** While it is given, the user selects a region. It hears of none if they give up. */
  onRegion?(region: Rect | undefined): void;
}

function placeOf({ rect, zoom }: View): Place {
  return [rect.x + rect.width / 2, rect.y + rect.height / 2, zoom];
}

/** The slide and all that lies on it. It is made anew for each slide. */
export function Stage(props: Props): VNode {
  const { item, metadata, display, look, overlay, annotating, link, focus, onRegion } = props;
  const element = useRef<HTMLDivElement>(null);
  const [view, setView] = useState<SlideView>();
  const [seen, setSeen] = useState<View>();
  const [point, setPoint] = useState<Point>();
  const [error, setError] = useState<string>();
  const [picked, setPicked] = useState<Feature>();
  const [isBare, setIsBare] = useState(false);
  const { tool, shapes, selected, store, canDraw } = annotating;
  const layers = measuredLayers(item.results).filter((layer) => look.layers.includes(layer));
  const showsNuclei = layers.includes("nuclei") && !isBare;
  const nucleus = showsNuclei ? picked : undefined;
  const query = queryOf(metadata, display) + (look.stain ? `&stain=${look.stain}` : "");

  useLayoutEffect(() => {
    const events = { onView: setSeen, onError: setError, onPoint: setPoint };
    const created = new SlideView(element.current as HTMLDivElement, item, metadata, events, query);
    setView(created);
    return () => created.destroy();
  }, []);
  useEffect(() => view?.display(query), [view, query]);
  useLayoutEffect(() => {
    if (link.place) view?.showPlace(link.place, true);
    else if (focus) view?.goTo(focus);
    else view?.fit();
  }, [view, link]);

  // An overlay is made, and so loaded, when it is first shown.
  const made = useMemo(() => new Map<string, Overlay>(), [item.results]);
  useLayoutEffect(() => {
    if (view === undefined) return;
    const once = (key: string, make: () => Overlay): Overlay =>
      made.set(key, made.get(key) ?? make()).get(key) as Overlay;
    const overlays = [
      ...(overlay ? [once(overlay.id, () => pictureOverlay(view.host, overlay))] : []),
      ...layers.map((layer) => once(layer, () => layerOverlay(view.host, layer))),
      shapesOverlay(shapes),
      highlightOverlay(nucleus, focus),
    ];
    view.canvas.show(isBare ? [] : overlays, look.opacity);
  }, [view, made, overlay, layers.join(), shapes, nucleus, focus, isBare, look.opacity]);
  // Whoever changes an overlay or starts to draw wants to see it.
  useEffect(() => setIsBare(false), [overlay, layers.join(), look.opacity, tool]);
  useKeys({ hide: () => setIsBare(!isBare), cancel: () => setPicked(undefined) });

  const address = useAddress(
    item,
    seen && parametersOf(placeOf(seen), look, framingOf(metadata, display)),
  );
  const isDark = metadata.volume !== undefined || display.mode === "Channel Compositing";
  const hint = isBare ? "Overlays are hidden. Press H to show them." : TOOLS[tool].hint;

  return (
    <section class={`stage tool-${tool}${isDark ? " dark" : ""}`}>
      <div class="slide-canvas" ref={element} />
      {view && seen && (
        <Sketch
          view={view}
          seen={seen}
          cursor={point}
          scale={metadata}
          annotating={isBare ? { ...annotating, shapes: [], selected: undefined } : annotating}
          onPick={
            showsNuclei
              ? (at) => view.host.load(nucleusAt(item, at, view.host.signal), setPicked)
              : undefined
          }
        />
      )}
      {onRegion && (
        <RegionPicker
          onPick={(rect) => onRegion(view?.regionUnder(rect))}
          onCancel={() => onRegion(undefined)}
        />
      )}
      {view && <ViewBar view={view} canDraw={canDraw} address={address} />}
      <ToolBar
        tool={tool}
        canDraw={canDraw}
        onTool={annotating.setTool}
        onUndo={store.canUndo ? () => store.undo() : undefined}
        onRedo={store.canRedo ? () => store.redo() : undefined}
      />
      {hint && !onRegion && <p class="tool-hint">{hint}</p>}
      <div class="corner left">
        {showsNuclei && <CellLegend item={item} />}
        {overlay && !isBare && <Legend {...overlay} />}
        {look.stain && <p class="legend">Stain normalised</p>}
        {seen && <ScaleBar metadata={metadata} zoom={seen.zoom} />}
      </div>
      <div class="corner right">
        {error && <Notice>{error}</Notice>}
        {store.error && (
          <Notice>
            {store.isSaved
              ? `The annotations could not be loaded. ${store.error}`
              : `Your annotations are not saved yet. ${store.error} This browser keeps them and tries again.`}
          </Notice>
        )}
        {view && <ConflictNotice store={store} view={view} />}
        {nucleus && <NucleusCard nucleus={nucleus} onClose={() => setPicked(undefined)} />}
        {selected && (
          <ShapeCard key={selected.id} shape={selected} annotating={annotating} scale={metadata} />
        )}
        {view && point && contains(boundsOf(view.host.slide), ...point) && (
          <Readout item={item} metadata={metadata} display={display} point={point} />
        )}
      </div>
    </section>
  );
}
