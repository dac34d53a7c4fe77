import type { Item } from "../../src/catalogue/items.ts";
import { contains, expand, type Point } from "../../src/core/geometry.ts";
import type { Feature, FeatureCollection } from "../../src/formats/geojson.ts";
import { FILES, type NucleiIndex } from "../../src/study/results.ts";
import { getJson, itemUrl, resultUrl } from "../api.ts";
import { createCanvas, pathOf } from "./drawing.ts";

/** A nucleus at a block's edge reaches this far into the next, in level-0 pixels. */
export const OVERHANG = 64;

/** The nucleus at a point in level-0 pixels, if there is one. */
export async function nucleusAt(
  item: Item,
  [x, y]: Point,
  signal: AbortSignal,
): Promise<Feature | undefined> {
  const { blocks } = await getJson<NucleiIndex>(resultUrl(item, FILES.nucleiIndex), signal);
  const near = blocks.flatMap((block, index) =>
    contains(expand(block, OVERHANG), x, y) ? index : [],
  );
  const collections = await Promise.all(
    near.map((index) => getJson<FeatureCollection>(itemUrl(item, `nuclei/${index}`), signal)),
  );
  const context = createCanvas({ width: 1, height: 1 });
  return collections
    .flatMap(({ features }) => features)
    .find((feature) => context.isPointInPath(pathOf([feature]), x, y));
}
