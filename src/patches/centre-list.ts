// Lists of `slide,x,y`, as NCRF and DSCSI-GAN keep their samples.

import { HistoloomError } from "../core/errors.ts";
import type { Point } from "../core/geometry.ts";
import { readTable } from "../formats/table.ts";

export interface ListedCentre {
  /** A slide's file name, less its extension. */
  readonly slide: string;
  /** In level-0 pixels. */
  readonly centre: Point;
}

const EXAMPLE = "Tumor_001,1200,3400";

/** In the file's order. A header is optional. */
export async function readCentreList(location: string): Promise<ListedCentre[]> {
  const isRow = (cells: readonly string[]): boolean =>
    cells.length >= 3 && cells.slice(1, 3).some((cell) => /^\s*-?\d/.test(cell));
  const { name, rows } = await readTable(location, ["slide", "x", "y"], { isRow });
  if (rows.length === 0)
    throw new HistoloomError("corrupt", `${name} lists no patches. Add lines such as ${EXAMPLE}.`);
  return rows.map((row) => {
    const [slide, x, y] = [row.text("slide"), row.number("x"), row.number("y")];
    if (slide !== "" && Number.isInteger(x) && Number.isInteger(y))
      return { slide, centre: [x, y] };
    const message = `${name}, line ${row.line}: expected a slide and two whole numbers, such as ${EXAMPLE}.`;
    throw new HistoloomError("corrupt", message);
  });
}
