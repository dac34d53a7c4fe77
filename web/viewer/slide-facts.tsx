// What the sidebar says about a slide.

import type { VNode } from "preact";
import type { Item } from "../../src/catalogue/items.ts";
import type { SlideMetadata } from "../../src/sources/metadata.ts";
import { formatCount } from "../../src/study/figures.ts";
import { FILES } from "../../src/study/results.ts";
import type { SlideRow } from "../../src/study/table.ts";
import { resultUrl, titleOf } from "../api.ts";
import { Figures, Status, TONES } from "../parts.tsx";
import { linkTo } from "../routes.ts";
import type { SlidePageProps } from "../slide-route.tsx";
import { useKeys } from "./keys.ts";
import { formatMicrons } from "./measures.ts";
import { Panel } from "./parts.tsx";

const DOWNLOADS = [
  { label: "Tissue outline (GeoJSON)", file: FILES.tissueOutline, column: "tissue_mm2" },
  { label: "Nuclei (GeoJSON)", file: FILES.nuclei, column: "nuclei" },
  { label: "Patch coordinates (HDF5)", file: FILES.patches, column: "patches" },
] as const;

type HeadingProps = Pick<SlidePageProps, "item" | "siblings" | "listLink">;

export function Heading({ item, siblings, listLink }: HeadingProps): VNode {
  const position = siblings.findIndex(({ _id }) => _id === item._id);
  const [previous, next] = position < 0 ? [] : [siblings[position - 1], siblings[position + 1]];
  useKeys({
    slide(isNext) {
      const other = isNext ? next : previous;
      if (other) location.hash = linkTo(other);
    },
  });
  const row = item.results;
  const remarks = [row?.error, row?.reasons, row?.warnings].filter(Boolean);
  return (
    <header>
      <nav class="pager">
        <a href={listLink}>← All slides</a>
        {previous && <a href={linkTo(previous)}>Previous</a>}
        {next && <a href={linkTo(next)}>Next</a>}
      </nav>
      <h1>{titleOf(item)}</h1>
      {row && <Status status={row.status} />}
      {row?.verdict && <span class={`status ${TONES[row.verdict]}`}>{`QC: ${row.verdict}`}</span>}
      {[...new Set(remarks)].map((remark) => (
        <p class="reason" key={remark}>
          {remark}
        </p>
      ))}
    </header>
  );
}

export function ScanFacts({ metadata }: { metadata: SlideMetadata }): VNode {
  const { sizeX, sizeY, mm_x, storedLevels, format } = metadata;
  const pairs: [string, string][] = [
    ["Pixels", `${formatCount(sizeX)} × ${formatCount(sizeY)}`],
    ["Pixel size", mm_x === null ? "unknown" : formatMicrons(1000 * mm_x)],
    ["Levels", String(storedLevels.length)],
    ["Format", format === "aperio" ? "Aperio SVS" : format.toUpperCase()],
  ];
  return (
    <Panel title="Scan">
      <Figures kind="facts" pairs={pairs} />
    </Panel>
  );
}

export function Downloads({ item, row }: { item: Item; row: SlideRow }): VNode {
  return (
    <Panel title="Download">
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
    </Panel>
  );
}
