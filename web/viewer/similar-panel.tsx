import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Item } from "../../src/catalogue/items.ts";
import type { Rect } from "../../src/core/geometry.ts";
import type { SimilarItem } from "../../src/server/search-routes.ts";
import { itemUrl, useJson } from "../api.ts";
import { Check } from "../forms.tsx";
import { linkTo } from "../routes.ts";
import { CloseButton } from "./parts.tsx";

/** What is searched with: a slide, or a region of it. */
export interface Likeness {
  readonly item: Item;
  readonly region?: Rect;
}

const PICTURE_SIDE = "224";

function edgesOf({ x, y, width, height }: Rect, sizeNames: readonly [string, string]): string {
  return `left=${x}&top=${y}&${sizeNames[0]}=${width}&${sizeNames[1]}=${height}`;
}

function pictureUrl(_id: string, region: Rect | undefined): string {
  const size = `width=${PICTURE_SIDE}&height=${PICTURE_SIDE}`;
  return itemUrl(
    { _id },
    region
      ? `tiles/region?${edgesOf(region, ["regionWidth", "regionHeight"])}&${size}`
      : `tiles/thumbnail?${size}`,
  );
}

function Hits({ url, arePatches }: { url: string; arePatches: boolean }): VNode {
  const { value: hits, error } = useJson<SimilarItem[]>(url);
  if (error) return <p role="alert">{error}</p>;
  if (hits === undefined) return <p class="reason">Searching…</p>;
  if (hits.length === 0) return <p class="reason">There is nothing else to compare with.</p>;
  return (
    <ol class="hits">
      {hits.map(({ itemId, name, distance, region: best }) => {
        const region = arePatches ? best : undefined;
        const link = linkTo({ _id: itemId }, region);
        return (
          <li key={link}>
            <a href={link} title={name}>
              <img src={pictureUrl(itemId, region)} alt="" />
              <span class="name">{name}</span>
              <span class="distance">{distance.toFixed(2)}</span>
            </a>
          </li>
        );
      })}
    </ol>
  );
}

/** It stays as it is while its hits are visited. */
export function SimilarPanel({
  likeness: { item, region },
  onClose,
}: {
  likeness: Likeness;
  onClose(): void;
}): VNode {
  const [othersOnly, setOthersOnly] = useState(false);
  const title = region ? "Similar patches" : "Similar slides";
  const query = region ? `?${edgesOf(region, ["width", "height"])}&othersOnly=${othersOnly}` : "";
  return (
    <aside class="similar" aria-label={title}>
      <h2>
        {title}
        <CloseButton onClick={onClose} />
      </h2>
      <a href={linkTo(item, region)} title="What was searched with">
        <img class="query" src={pictureUrl(item._id, region)} alt="What was searched with" />
      </a>
      {region && (
        <Check isOn={othersOnly} onChange={setOthersOnly}>
          Other slides only
        </Check>
      )}
      <Hits url={itemUrl(item, `similar${query}`)} arePatches={region !== undefined} />
    </aside>
  );
}
