import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Item } from "../../src/catalogue/items.ts";
import type { Point } from "../../src/core/geometry.ts";
import type { MapPlace } from "../../src/server/viewing-routes.ts";
import { itemUrl, useJson } from "../api.ts";
import { type Display, framesOf, isColour, type Metadata } from "./display/display.ts";

const REST_MS = 80;

function formatPlace({ longitude, latitude, projected }: MapPlace): string {
  const degrees = (angle: number, [positive, negative]: string): string =>
    `${Math.abs(angle).toFixed(6)}° ${angle < 0 ? negative : positive}`;
  const own = projected ? ` · ${projected.map((value) => value.toFixed(1)).join(", ")}` : "";
  return `${degrees(latitude, "NS")}, ${degrees(longitude, "EW")}${own}`;
}

function formatValue(value: number | null): string {
  return value === null ? "no data" : String(Number(value.toPrecision(6)));
}

interface Props {
  readonly item: Item;
  readonly metadata: Metadata;
  readonly display: Display;
  readonly point: Point;
}

/** The pixel under the cursor, its place on the map, and its values unless it is only a colour. */
export function Readout({ item, metadata, display, point }: Props): VNode {
  const [x, y] = point.map(Math.floor);
  const [rested, setRested] = useState<Point>();
  useEffect(() => {
    const timer = setTimeout(() => setRested([x, y]), REST_MS);
    return () => clearTimeout(timer);
  }, [x, y]);
  const frames = framesOf(metadata, display);
  const urlIf = (isWanted: boolean | undefined, path: string): string | undefined =>
    rested && isWanted ? itemUrl(item, `${path}left=${rested[0]}&top=${rested[1]}`) : undefined;
  const { latest: place } = useJson<MapPlace | null>(urlIf(metadata.geospatial, "place?"));
  const { latest: pixels } = useJson<{ value?: (number | null)[] }[]>(
    urlIf(metadata.geospatial || !isColour(metadata), `tiles/pixel?frameList=${frames}&`),
  );
  return (
    <div class="readout">
      {pixels && (
        <output class="values">
          {pixels.flatMap(({ value = [] }) => value.map(formatValue)).join(" · ")}
        </output>
      )}
      {place && <output class="map-place">{formatPlace(place)}</output>}
      <output class="cursor">{`x ${x}, y ${y}`}</output>
    </div>
  );
}
