import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Item } from "../src/server/catalogue.ts";
import { cohortTotals, formatArea, formatCount, formatShare } from "../src/study/figures.ts";
import { ARTEFACTS, cssColourOf, FILES, LAYERS } from "../src/study/results.ts";
import type { SlideRow } from "../src/study/table.ts";
import { itemUrl, resultUrl, titleOf } from "./api.ts";
import { type Listing, ORDERS } from "./listing.ts";
import { Figures, Status } from "./parts.tsx";
import { linkTo } from "./routes.ts";
import "./slide-list.css";

const PAGE_SIZE = 60;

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
  return (
    <>
      <p class="summary">
        {formatArea(row.tissue_mm2)} · {formatCount(row.patches)} patches ·{" "}
        {formatCount(row.nuclei)} nuclei
      </p>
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

function SlideCard({ item, showsQc }: { item: Item; showsQc: boolean }): VNode {
  return (
    <a class="card" href={linkTo(item)}>
      <Thumbnail item={item} showsQc={showsQc} />
      <div class="card-title">
        <h2 title={item.name}>{titleOf(item)}</h2>
        {item.results && <Status status={item.results.status} />}
      </div>
      {item.results && <Measurements row={item.results} />}
    </a>
  );
}

interface Props {
  readonly all: readonly Item[];
  readonly listed: readonly Item[];
  readonly listing: Listing;
  onChange(listing: Listing): void;
}

export function SlideList({ all, listed, listing, onChange }: Props): VNode {
  const [shown, setShown] = useState(PAGE_SIZE);
  const [showsQc, setShowsQc] = useState(false);
  const rows = all.flatMap(({ results }) => results ?? []);
  return (
    <main class="list">
      {rows.length > 0 && <Figures kind="totals" pairs={cohortTotals(rows)} />}
      <div class="toolbar">
        <input
          type="search"
          placeholder="Find a slide"
          aria-label="Find a slide"
          value={listing.search}
          onInput={({ currentTarget }) => onChange({ ...listing, search: currentTarget.value })}
        />
        {rows.length > 0 && (
          <>
            <label>
              <input
                type="checkbox"
                class="switch"
                checked={showsQc}
                onChange={() => setShowsQc(!showsQc)}
              />
              Show artefacts
            </label>
            <select
              aria-label="Order"
              value={listing.order}
              onChange={({ currentTarget }) =>
                onChange({ ...listing, order: currentTarget.value as Listing["order"] })
              }
            >
              {Object.keys(ORDERS).map((order) => (
                <option key={order}>{order}</option>
              ))}
            </select>
          </>
        )}
      </div>
      {listed.length === 0 && (
        <p class="message">
          {all.length === 0 ? "There are no slides here." : "No slide has that name."}
        </p>
      )}
      <div class="cards">
        {listed.slice(0, shown).map((item) => (
          <SlideCard key={item._id} item={item} showsQc={showsQc} />
        ))}
      </div>
      {listed.length > shown && (
        <button type="button" class="more" onClick={() => setShown(shown + PAGE_SIZE)}>
          Show more ({formatCount(listed.length - shown)} left)
        </button>
      )}
    </main>
  );
}
