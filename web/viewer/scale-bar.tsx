import type { VNode } from "preact";
import type { SlideMetadata } from "../../src/sources/metadata.ts";

const MAX_BAR_PIXELS = 170;

/** The largest of 1, 2, 5, 10, 20, … that does not exceed `limit`. */
function roundLength(limit: number): number {
  const decade = 10 ** Math.floor(Math.log10(limit));
  return decade * ([5, 2].find((multiple) => multiple * decade <= limit) ?? 1);
}

function formatMicrons(microns: number): string {
  return microns >= 1000 ? `${microns / 1000} mm` : `${Number(microns.toPrecision(1))} µm`;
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
      {magnification !== null && <b>{Number((magnification * zoom).toPrecision(2))}×</b>}
    </div>
  );
}
