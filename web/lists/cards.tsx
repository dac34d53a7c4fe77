// A study's slides as cards, with their figures.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { formatSort } from "../../src/catalogue/columns.ts";
import type { ItemDetails as Item } from "../../src/catalogue/items.ts";
import type { SortKey } from "../../src/catalogue/list-schema.ts";
import { counted } from "../../src/core/words.ts";
import { formatArea, formatShare } from "../../src/study/figures.ts";
import { ARTEFACTS, cssColourOf, FILES, LAYERS } from "../../src/study/results.ts";
import type { SlideRow } from "../../src/study/table.ts";
import { itemUrl, resultUrl, titleOf } from "../api.ts";
import { Status } from "../parts.tsx";
import { itemLink } from "./links.ts";
import "./cards.css";

const ORDERS = {
  "Worst first": "metadata:results.severity:up",
  Name: "record:name:down",
  "Most blur": "metadata:results.blur:up",
  "Most folds": "metadata:results.folds:up",
  "Most tissue": "metadata:results.tissue_mm2:up",
  "Most nuclei": "metadata:results.nuclei:up",
};

function Thumbnail({ item, showsQc }: { item: Item; showsQc: boolean }): VNode {
  const [isBroken, setBroken] = useState(false);
  const isMeasured = item.results && item.results.status !== "failed";
  const source = isMeasured
    ? resultUrl(item, showsQc ? FILES.qcPicture : FILES.thumbnail)
    : itemUrl(item, "tiles/thumbnail?width=512&height=512");
  return (
    <div class="thumbnail">
      {isBroken ? (
        "No picture"
      ) : (
        <img src={source} alt="" loading="lazy" onError={() => setBroken(true)} />
      )}
    </div>
  );
}

function Measurements({ row }: { row: SlideRow }): VNode {
  if (row.error)
    return (
      <p class="reason" title={row.error}>
        {row.error}
      </p>
    );
  const figures = [
    formatArea(row.tissue_mm2),
    row.patches !== null && counted(row.patches, "patch", "patches"),
    row.nuclei !== null && counted(row.nuclei, "nucleus", "nuclei"),
  ];
  return (
    <>
      <p class="summary">{figures.filter(Boolean).join(" · ")}</p>
      <dl class="shares">
        {ARTEFACTS.map((artefact) => (
          <div key={artefact}>
            <dt>{LAYERS[artefact].label}</dt>
            <dd>
              {formatShare(row[artefact])}
              <span class="meter">
                <span
                  style={{
                    width: `${100 * (row[artefact] ?? 0)}%`,
                    background: cssColourOf(artefact),
                  }}
                />
              </span>
            </dd>
          </div>
        ))}
      </dl>
    </>
  );
}

/** The verdict on a slide that is done, and otherwise why it has none. */
function verdictOf({ status, verdict }: SlideRow): string {
  return (status === "done" && verdict) || status;
}

function SlideCard({ item, showsQc }: { item: Item; showsQc: boolean }): VNode {
  return (
    <a class="card" href={itemLink(item)}>
      <Thumbnail item={item} showsQc={showsQc} />
      <div class="card-title">
        <h2 title={item.name}>{titleOf(item)}</h2>
        {item.results && <Status status={verdictOf(item.results)} />}
      </div>
      {item.results && <Measurements row={item.results} />}
    </a>
  );
}

export function CardOrder({
  sort,
  onChange,
}: {
  sort: readonly SortKey[];
  onChange(sort: string): void;
}): VNode {
  return (
    <select
      aria-label="Order"
      value={formatSort(sort)}
      onChange={({ currentTarget }) => onChange(currentTarget.value)}
    >
      {Object.entries(ORDERS).map(([name, keys]) => (
        <option key={name} value={keys}>
          {name}
        </option>
      ))}
    </select>
  );
}

export function Cards({ items, showsQc }: { items: readonly Item[]; showsQc: boolean }): VNode {
  return (
    <div class="cards">
      {items.map((item) => (
        <SlideCard key={item._id} item={item} showsQc={showsQc} />
      ))}
    </div>
  );
}
