import OpenSeadragon from "openseadragon";
import type { Item } from "../../src/catalogue/items.ts";
import { messageOf } from "../../src/core/errors.ts";
import { expand, type Point, type Rect, scaleRect } from "../../src/core/geometry.ts";
import type { SlideMetadata } from "../../src/sources/metadata.ts";
import { itemUrl, request } from "../api.ts";
import { type Gestures, listenForGestures, TREMOR } from "./gestures.ts";
import type { Place } from "./link.ts";
import type { OverlayHost, View } from "./overlay.ts";
import { OverlayCanvas } from "./overlay-canvas.ts";

export interface ViewEvents {
  onView(view: View): void;
  /** Where the cursor is, in level-0 pixels. It may be beside the slide. */
  onPoint(point: Point | undefined): void;
  /** Hears of undefined when the cause is gone. */
  onError(message: string | undefined): void;
}

type Tiles = OpenSeadragon.TileSourceOptions & {
  getTileUrl(z: number, x: number, y: number): string;
};

const CROPPED = "?edge=crop";
/** Even a small image can be enlarged to this many screen pixels. */
const LEAST_ENLARGED_SIDE = 6000;

/** @param query The frame, the style and the stain. */
function tilesOf(item: Item, metadata: SlideMetadata, query: string): Tiles {
  const { sizeX: width, sizeY: height, tileWidth, tileHeight, levels } = metadata;
  const getTileUrl = (z: number, x: number, y: number): string =>
    itemUrl(item, `tiles/zxy/${z}/${x}/${y}${CROPPED}${query}`);
  return { width, height, tileWidth, tileHeight, minLevel: 0, maxLevel: levels - 1, getTileUrl };
}

function createViewer(
  element: HTMLElement,
  tileSources: Tiles,
  side: number,
): OpenSeadragon.Viewer {
  return OpenSeadragon({
    element,
    tileSources,
    drawer: "canvas",
    showNavigationControl: false,
    keyboardNavEnabled: false,
    showNavigator: true,
    navigatorAutoFade: false,
    navigatorOpacity: 1,
    navigatorSizeRatio: 0.16,
    navigatorBackground: "var(--glass)",
    navigatorBorderColor: "#c7c5d1",
    navigatorDisplayRegionColor: "#5b3aa8",
    animationTime: 0.35,
    minZoomImageRatio: 0.6,
    maxZoomPixelRatio: Math.max(8, LEAST_ENLARGED_SIDE / side),
    preserveImageSizeOnResize: true,
    zoomPerScroll: 1.4,
    dblClickDistThreshold: TREMOR,
    gestureSettingsMouse: { clickToZoom: false, dblClickToZoom: true },
  });
}

/** A slide that pans and zooms, with overlays drawn on a canvas above it. */
export class SlideView {
  readonly host: OverlayHost;
  readonly canvas: OverlayCanvas;
  gestures: Gestures = {};
  readonly #viewer: OpenSeadragon.Viewer;
  readonly #abort = new AbortController();
  readonly #events: ViewEvents;
  readonly #metadata: SlideMetadata;
  #query: string;
  #hasFailed = false;
  #followed = "";
  #cursor: OpenSeadragon.Point | undefined;

  constructor(
    element: HTMLElement,
    item: Item,
    metadata: SlideMetadata,
    events: ViewEvents,
    query: string,
  ) {
    const { signal } = this.#abort;
    const slide = { width: metadata.sizeX, height: metadata.sizeY };
    const side = Math.max(slide.width, slide.height);
    const viewer = createViewer(element, tilesOf(item, metadata, query), side);
    this.#viewer = viewer;
    this.#events = events;
    this.#metadata = metadata;
    this.#query = query;
    this.canvas = new OverlayCanvas(signal);
    viewer.canvas.append(this.canvas.element);
    this.host = {
      item,
      slide,
      signal,
      load: (work, keep) =>
        work.then(keep).then(
          () => this.canvas.drawAfter(0),
          (error) => signal.aborted || events.onError(messageOf(error)),
        ),
    };
    viewer.canvas.addEventListener("pointermove", (event) => this.#moveCursor(event), { signal });
    viewer.canvas.addEventListener("pointerleave", () => this.#moveCursor(), { signal });
    viewer.addHandler("update-viewport", () => this.#followViewport());
    viewer.addHandler("tile-load-failed", ({ tile }) => this.#explainFailure(tile.getUrl()));
    listenForGestures(
      viewer,
      (position) => this.#pointAt(position),
      () => this.gestures,
    );
  }

  /** Shows another frame, style or stain of the same place. The last one stays until it is covered. */
  display(query: string): void {
    if (query === this.#query) return;
    this.#query = query;
    this.#hasFailed = false;
    this.#events.onError(undefined);
    const { world } = this.#viewer;
    this.#viewer.addTiledImage({
      tileSource: tilesOf(this.host.item, this.#metadata, query),
      success: () => {
        // What was asked for in between is no longer worth loading.
        while (world.getItemCount() > 2) world.removeItem(world.getItemAt(1));
        const added = world.getItemAt(world.getItemCount() - 1);
        added.whenFullyLoaded(() => query === this.#query && this.#dropCovered());
      },
    });
  }

  /** Shows a region with its surroundings. */
  goTo(region: Rect): void {
    const { x, y, width, height } = expand(region, Math.max(region.width, region.height));
    const unit = this.host.slide.width;
    const bounds = new OpenSeadragon.Rect(x / unit, y / unit, width / unit, height / unit);
    this.#whenOpen((viewport) => viewport.fitBounds(bounds, true));
  }

  /** Glides to a region until it fills half the stage, but not beyond full resolution. */
  reveal({ x, y, width, height }: Rect): void {
    const stage = this.#viewer.viewport.getContainerSize();
    const zoom = Math.min(1, stage.x / width / 2, stage.y / height / 2);
    this.showPlace([x + width / 2, y + height / 2, zoom], false);
  }

  showPlace([x, y, zoom]: Place, isInstant: boolean): void {
    const unit = this.host.slide.width;
    this.#whenOpen((viewport) =>
      viewport
        .zoomTo((zoom * unit) / viewport.getContainerSize().x, undefined, isInstant)
        .panTo(new OpenSeadragon.Point(x / unit, y / unit), isInstant)
        .applyConstraints(isInstant),
    );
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

  /** By shares of the field of view. */
  panBy([right, down]: Point): void {
    const { viewport } = this.#viewer;
    const { width, height } = viewport.getBounds();
    viewport.panBy(new OpenSeadragon.Point(right * width, down * height)).applyConstraints();
  }

  zoomBy(factor: number): void {
    this.#viewer.viewport.zoomBy(factor).applyConstraints();
  }

  /** One screen pixel for each pixel of the scan. */
  zoomToNative(): void {
    const { viewport } = this.#viewer;
    viewport.zoomTo(this.host.slide.width / viewport.getContainerSize().x);
  }

  fit(): void {
    this.#whenOpen((viewport) => viewport.goHome());
  }

  destroy(): void {
    this.#abort.abort();
    this.#viewer.destroy();
  }

  #whenOpen(move: (viewport: OpenSeadragon.Viewport) => unknown): void {
    const { viewport, world } = this.#viewer;
    if (world.getItemCount() > 0) move(viewport);
    else this.#viewer.addOnceHandler("open", () => move(viewport));
  }

  #dropCovered(): void {
    const { world } = this.#viewer;
    while (world.getItemCount() > 1) world.removeItem(world.getItemAt(0));
  }

  /** An image that fails to load does not say why, so one is asked for again. */
  #explainFailure(url: string): void {
    if (this.#hasFailed || !url.endsWith(CROPPED + this.#query)) return;
    this.#hasFailed = true;
    // Another frame must not show through the gap.
    this.#dropCovered();
    this.host.load(request(url, this.host.signal), () =>
      this.#events.onError("Part of this slide could not be read."),
    );
  }

  #moveCursor(event?: PointerEvent): void {
    const { left, top } = this.#viewer.canvas.getBoundingClientRect();
    this.#cursor = event && new OpenSeadragon.Point(event.clientX - left, event.clientY - top);
    this.#events.onPoint(this.#cursor && this.#pointAt(this.#cursor));
  }

  #pointAt({ x, y }: OpenSeadragon.Point): Point {
    const { rect, zoom } = this.#currentView();
    return [rect.x + x / zoom, rect.y + y / zoom];
  }

  #currentView(): View {
    const { viewport } = this.#viewer;
    const { x, y, width, height } = viewport.getBoundsNoRotate(true);
    // OpenSeadragon's unit is the width of the slide.
    const unit = this.host.slide.width;
    const rect = { x: x * unit, y: y * unit, width: width * unit, height: height * unit };
    return { rect, zoom: viewport.getContainerSize().x / rect.width };
  }

  #followViewport(): void {
    const view = this.#currentView();
    // Each tile that arrives updates the viewport too, and must not put off the overlays.
    if (JSON.stringify(view) === this.#followed) return;
    this.#followed = JSON.stringify(view);
    this.canvas.follow(view);
    this.#events.onView(view);
    if (this.#cursor) this.#events.onPoint(this.#pointAt(this.#cursor));
  }
}
