import { readTable } from "../formats/table.ts";
import { hasSlideExtension } from "../sources/open.ts";
import { isPresent, resolveBeside } from "../storage/locations.ts";

const PATH_COLUMNS = ["path", "slide", "filename"];

/** A table without a header, or with `path` for one. Paths count from here, or else from the table. */
export async function readSlideList(location: string): Promise<string[]> {
  const { rows } = await readTable(location, [PATH_COLUMNS], {
    isRow: ([cell]) => hasSlideExtension(cell.trim()),
  });
  const paths = rows.flatMap(
    (row) => PATH_COLUMNS.map((name) => row.text(name)).find(Boolean) ?? [],
  );
  return Promise.all(
    paths.map(async (path) => ((await isPresent(path)) ? path : resolveBeside(location, path))),
  );
}
