import type { VNode } from "preact";
import type { SlideMetadata } from "../../src/sources/metadata.ts";
import { formatMicrons } from "./measures.ts";

const MAX_BAR_PIXELS = 170;
/** Below it, the image is no microscope's. */
const LEAST_MAGNIFICATION = 0.5;

/** The largest of 1, 2, 5, 10, 20, … that does not exceed `limit`. */
function roundLength(limit: number): number {
  const decade = 10 ** Math.floor(Math.log10(limit));
  return decade * ([5, 2].find((multiple) => multiple * decade <= limit) ?? 1);
}

/** In microns, or in pixels for a slide with no pixel size. */
export function ScaleBar({ metadata, zoom }: { metadata: SlideMetadata; zoom: number }): VNode {
  const { mm_x, magnification } = metadata;
  const unitsPerScreenPixel = (mm_x === null ? 1 : 1000 * mm_x) / zoom;
  const length = roundLength(MAX_BAR_PIXELS * unitsPerScreenPixel);
  return (
    <div class="scale">
      <span class="scale-bar" style={{ width: `${length / unitsPerScreenPixel}px` }}>
        {mm_x === null ? `${length} px` : formatMicrons(length)}
      </span>
      {magnification !== null && magnification >= LEAST_MAGNIFICATION && (
        <b>{Number((magnification * zoom).toPrecision(2))}×</b>
      )}
    </div>
  );
}
