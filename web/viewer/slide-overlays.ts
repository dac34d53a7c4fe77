// Overlays that are small enough to load whole.

import type { Rect } from "../../src/core/geometry.ts";
import type { Feature, FeatureCollection } from "../../src/formats/geojson.ts";
import type { SlideOverlay } from "../../src/study/overlays.ts";
import { type Artefact, cssColourOf, FILES, type Layer } from "../../src/study/results.ts";
import { getJson, itemUrl, request, resultUrl } from "../api.ts";
import { drawStretched, lineOpacity, loadTinted, pathOf } from "./drawing.ts";
import { nucleiOverlay } from "./nuclei-overlay.ts";
import type { Overlay, OverlayHost } from "./overlay.ts";

function tissueOverlay({ item, signal, load }: OverlayHost): Overlay {
  let outline = new Path2D();
  load(getJson<FeatureCollection>(resultUrl(item, FILES.tissueOutline), signal), (collection) => {
    outline = pathOf(collection.features);
  });
  return (context, { zoom }, opacity) => {
    context.globalAlpha = lineOpacity(opacity);
    context.strokeStyle = cssColourOf("tissue");
    context.lineWidth = 2 / zoom;
    context.lineJoin = "bevel";
    context.stroke(outline);
  };
}

function stretchedOverlay(
  { slide, load }: OverlayHost,
  loading: Promise<ImageBitmap>,
  isSmooth: boolean,
): Overlay {
  let picture: ImageBitmap | undefined;
  load(loading, (loaded) => {
    picture = loaded;
  });
  return (context, view, opacity) => {
    context.globalAlpha = opacity;
    context.imageSmoothingEnabled = isSmooth;
    if (picture) drawStretched(context, picture, slide, view);
  };
}

function artefactOverlay(host: OverlayHost, artefact: Artefact): Overlay {
  const url = resultUrl(host.item, FILES[artefact]);
  return stretchedOverlay(host, loadTinted(url, artefact, host.signal), true);
}

export function layerOverlay(host: OverlayHost, layer: Layer): Overlay {
  if (layer === "tissue") return tissueOverlay(host);
  return layer === "nuclei" ? nucleiOverlay(host) : artefactOverlay(host, layer);
}

/** A heatmap or a segmentation. Classes are not blended, as that would give colours that are none. */
export function pictureOverlay(host: OverlayHost, { id, legend }: SlideOverlay): Overlay {
  const loading = request(itemUrl(host.item, `overlays/${id}`), host.signal).then(async (reply) =>
    createImageBitmap(await reply.blob()),
  );
  return stretchedOverlay(host, loading, legend?.kind !== "classes");
}

/** Marks the nucleus that was clicked, and the region that a link leads to. */
export function highlightOverlay(nucleus: Feature | undefined, region: Rect | undefined): Overlay {
  return (context, { zoom }) => {
    context.strokeStyle = "#ffe600";
    context.lineWidth = 3 / zoom;
    if (nucleus) context.stroke(pathOf([nucleus]));
    if (region) context.strokeRect(region.x, region.y, region.width, region.height);
  };
}
