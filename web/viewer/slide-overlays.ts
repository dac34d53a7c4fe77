// Overlays that are small enough to load whole.

import type { FeatureCollection } from "../../src/formats/geojson.ts";
import { type Artefact, cssColourOf, FILES } from "../../src/study/results.ts";
import { getJson, itemUrl, request, resultUrl } from "../api.ts";
import { drawStretched, loadTinted, pathOf } from "./drawing.ts";
import type { Overlay, OverlayHost } from "./overlay.ts";

export function tissueOverlay({ item, signal, load }: OverlayHost): Overlay {
  let outline = new Path2D();
  load(getJson<FeatureCollection>(resultUrl(item, FILES.tissueOutline), signal), (collection) => {
    outline = pathOf(collection.features);
  });
  return (context, { zoom }) => {
    context.strokeStyle = cssColourOf("tissue");
    context.lineWidth = 2 / zoom;
    context.lineJoin = "bevel";
    context.stroke(outline);
  };
}

export function artefactOverlay(
  { item, slide, signal, load }: OverlayHost,
  artefact: Artefact,
): Overlay {
  let mask: ImageBitmap | undefined;
  load(loadTinted(resultUrl(item, FILES[artefact]), artefact, signal), (picture) => {
    mask = picture;
  });
  return (context, view) => {
    context.globalAlpha = 0.45;
    if (mask) drawStretched(context, mask, slide, view);
  };
}

/** A picture that is already coloured, such as an attention heatmap. */
export function heatmapOverlay({ item, slide, signal, load }: OverlayHost, id: string): Overlay {
  let heat: ImageBitmap | undefined;
  const fetched = request(itemUrl(item, `overlays/${id}`), signal).then(async (reply) =>
    createImageBitmap(await reply.blob()),
  );
  load(fetched, (picture) => {
    heat = picture;
  });
  return (context, view) => {
    context.globalAlpha = 0.5;
    if (heat) drawStretched(context, heat, slide, view);
  };
}
