import OpenSeadragon from "openseadragon";
import { messageOf } from "../../src/core/errors.ts";
import {
  boundsOf,
  contains,
  expand,
  type Point,
  type Rect,
  scaleRect,
} from "../../src/core/geometry.ts";
import type { Feature } from "../../src/formats/geojson.ts";
import type { Item } from "../../src/server/catalogue.ts";
import type { SlideMetadata } from "../../src/sources/metadata.ts";
import type { Layer } from "../../src/study/results.ts";
import { itemUrl } from "../api.ts";
import { pathOf } from "./drawing.ts";
import { nucleiOverlay } from "./nuclei-overlay.ts";
import type { Overlay, OverlayHost, View } from "./overlay.ts";
import { nucleusAt } from "./picking.ts";
import { artefactOverlay, heatmapOverlay, tissueOverlay } from "./slide-overlays.ts";

export interface ViewEvents {
  /** Screen pixels per level-0 pixel. */
  onZoom(zoom: number): void;
  /** The level-0 pixel under the cursor. */
  onPoint(point: Point | undefined): void;
  onError(message: string): void;
  /** Hears of a click while nuclei are shown, with the one that it hit. */
  onPick(nucleus: Feature | undefined): void;
}

type Tiles = OpenSeadragon.TileSourceOptions & {
  getTileUrl(z: number, x: number, y: number): string;
};

const SETTLE_MS = 80;

function createOverlay(layer: Layer, host: OverlayHost): Overlay {
  if (layer === "tissue") return tissueOverlay(host);
  return layer === "nuclei" ? nucleiOverlay(host) : artefactOverlay(host, layer);
}

/** @param query The frame and the style. */
function tilesOf(item: Item, metadata: SlideMetadata, query: string): Tiles {
  const { sizeX: width, sizeY: height, tileWidth, tileHeight, levels } = metadata;
  const getTileUrl = (z: number, x: number, y: number): string =>
    itemUrl(item, `tiles/zxy/${z}/${x}/${y}?edge=crop${query}`);
  return { width, height, tileWidth, tileHeight, minLevel: 0, maxLevel: levels - 1, getTileUrl };
}

function createViewer(element: HTMLElement, tileSources: Tiles): OpenSeadragon.Viewer {
  return OpenSeadragon({
    element,
    tileSources,
    drawer: "canvas",
    showNavigationControl: false,
    showNavigator: true,
    navigatorAutoFade: false,
    navigatorOpacity: 1,
    navigatorSizeRatio: 0.16,
    navigatorBackground: "#fff",
    navigatorBorderColor: "#c7c5d1",
    navigatorDisplayRegionColor: "#5b3aa8",
    animationTime: 0.35,
    maxZoomPixelRatio: 4,
    zoomPerScroll: 1.4,
    gestureSettingsMouse: { clickToZoom: false, dblClickToZoom: true },
  });
}

/** A slide that pans and zooms, with overlays drawn on a canvas above it. */
export class SlideView {
  readonly #viewer: OpenSeadragon.Viewer;
  readonly #canvas = document.createElement("canvas");
  readonly #abort = new AbortController();
  readonly #events: ViewEvents;
  readonly #host: OverlayHost;
  /** An overlay is made, and so loaded, when it is first shown. */
  readonly #overlays = new Map<Layer, Overlay>();
  #shown: readonly Layer[] = [];
  readonly #metadata: SlideMetadata;
  #query: string;
  #heatmap: Overlay | undefined;
  #picked: Feature | undefined;
  #focus: Rect | undefined;
  #drawn: View | undefined;
  #drawTimer: number | undefined;

  constructor(
    element: HTMLElement,
    item: Item,
    metadata: SlideMetadata,
    events: ViewEvents,
    query: string,
  ) {
    const { signal } = this.#abort;
    this.#events = events;
    this.#viewer = createViewer(element, tilesOf(item, metadata, query));
    this.#metadata = metadata;
    this.#query = query;
    element.addEventListener("pointermove", (event) => this.#point(event), { signal });
    element.addEventListener("pointerleave", () => events.onPoint(undefined), { signal });
    this.#canvas.className = "overlay";
    this.#viewer.canvas.append(this.#canvas);
    this.#host = {
      item,
      slide: { width: metadata.sizeX, height: metadata.sizeY },
      signal,
      load: (work, keep) =>
        work.then(keep).then(
          () => this.#drawAfter(0),
          (error) => signal.aborted || events.onError(messageOf(error)),
        ),
    };
    this.#viewer.addHandler("update-viewport", () => this.#followViewport());
    this.#viewer.addHandler("tile-load-failed", () =>
      events.onError("Part of this slide could not be read."),
    );
    this.#viewer.addHandler("canvas-click", ({ quick, position }) => quick && this.#pick(position));
    // These keys would rotate or flip the slide under its overlays.
    this.#viewer.addHandler("canvas-key", (event) => {
      if (/^[rf]$/i.test((event.originalEvent as KeyboardEvent).key))
        event.preventDefaultAction = true;
    });
  }

  show(layers: readonly Layer[]): void {
    for (const layer of layers) {
      if (!this.#overlays.has(layer)) this.#overlays.set(layer, createOverlay(layer, this.#host));
    }
    this.#shown = layers;
    this.#drawAfter(0);
  }

  /** Shows another frame or style of the same place. */
  display(query: string): void {
    if (query === this.#query) return;
    this.#query = query;
    const { world } = this.#viewer;
    this.#viewer.addTiledImage({
      tileSource: tilesOf(this.#host.item, this.#metadata, query),
      success: () => {
        while (world.getItemCount() > 1) world.removeItem(world.getItemAt(0));
      },
    });
  }

  #point({ clientX, clientY }: PointerEvent): void {
    const { x, y } = this.#viewer.viewport.windowToImageCoordinates(
      new OpenSeadragon.Point(clientX, clientY),
    );
    this.#events.onPoint(
      contains(boundsOf(this.#host.slide), x, y) ? [Math.floor(x), Math.floor(y)] : undefined,
    );
  }

  /** It lies beneath the layers. */
  showHeatmap(id: string | undefined): void {
    this.#heatmap = id === undefined ? undefined : heatmapOverlay(this.#host, id);
    this.#drawAfter(0);
  }

  /** Outlines one nucleus more boldly. */
  highlight(nucleus: Feature | undefined): void {
    this.#picked = nucleus;
    this.#drawAfter(0);
  }

  /** Shows a region with its surroundings, and frames it. */
  goTo(region: Rect | undefined): void {
    this.#focus = region;
    this.#drawAfter(0);
    if (region === undefined) return;
    const { x, y, width, height } = expand(region, Math.max(region.width, region.height));
    const { viewport, world } = this.#viewer;
    const go = (): unknown =>
      viewport.fitBounds(viewport.imageToViewportRectangle(x, y, width, height), true);
    if (world.getItemCount() > 0) go();
    else this.#viewer.addOnceHandler("open", go);
  }

  /** From pixels of the screen to those of level 0, at least one each way. */
  regionUnder(onScreen: Rect): Rect {
    const { rect, zoom } = this.#currentView();
    const { x, y, width, height } = scaleRect(onScreen, 1 / zoom);
    return {
      x: Math.round(rect.x) + x,
      y: Math.round(rect.y) + y,
      width: width || 1,
      height: height || 1,
    };
  }

  zoomBy(factor: number): void {
    this.#viewer.viewport.zoomBy(factor).applyConstraints();
  }

  /** One screen pixel for each pixel of the scan. */
  zoomToNative(): void {
    const { viewport } = this.#viewer;
    viewport.zoomTo(viewport.imageToViewportZoom(1));
  }

  fit(): void {
    this.#viewer.viewport.goHome();
  }

  destroy(): void {
    this.#abort.abort();
    this.#viewer.destroy();
  }

  #pick({ x, y }: OpenSeadragon.Point): void {
    if (!this.#shown.includes("nuclei")) return;
    const { rect, zoom } = this.#currentView();
    const { item, signal, load } = this.#host;
    load(nucleusAt(item, [rect.x + x / zoom, rect.y + y / zoom], signal), this.#events.onPick);
  }

  #currentView(): View {
    const { viewport } = this.#viewer;
    const { x, y, width, height } = viewport.getBoundsNoRotate(true);
    // OpenSeadragon's unit is the width of the slide.
    const unit = this.#host.slide.width;
    const rect = { x: x * unit, y: y * unit, width: width * unit, height: height * unit };
    return { rect, zoom: viewport.getContainerSize().x / rect.width };
  }

  /** While the slide moves, the last drawing moves with it, which costs nothing however full it is. */
  #followViewport(): void {
    const { rect, zoom } = this.#currentView();
    const drawn = this.#drawn ?? { rect, zoom };
    const shift = `${(drawn.rect.x - rect.x) * zoom}px, ${(drawn.rect.y - rect.y) * zoom}px`;
    this.#canvas.style.transform = `translate(${shift}) scale(${zoom / drawn.zoom})`;
    this.#events.onZoom(zoom);
    this.#drawAfter(SETTLE_MS);
  }

  #drawAfter(milliseconds: number): void {
    clearTimeout(this.#drawTimer);
    this.#drawTimer = window.setTimeout(
      () => this.#abort.signal.aborted || this.#draw(),
      milliseconds,
    );
  }

  #draw(): void {
    const view = this.#currentView();
    const { x: width, y: height } = this.#viewer.viewport.getContainerSize();
    const canvas = this.#canvas;
    // Setting the size also clears the canvas.
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    canvas.style.cssText = `width: ${width}px; height: ${height}px`;
    const context = canvas.getContext("2d") as CanvasRenderingContext2D;
    const scale = view.zoom * devicePixelRatio;
    context.setTransform(scale, 0, 0, scale, -view.rect.x * scale, -view.rect.y * scale);
    for (const overlay of [
      this.#heatmap,
      ...this.#shown.map((layer) => this.#overlays.get(layer)),
    ]) {
      context.save();
      overlay?.(context, view);
      context.restore();
    }
    context.strokeStyle = "#ffe600";
    context.lineWidth = 3 / view.zoom;
    if (this.#picked) context.stroke(pathOf([this.#picked]));
    const focus = this.#focus;
    if (focus) context.strokeRect(focus.x, focus.y, focus.width, focus.height);
    this.#drawn = view;
  }
}
