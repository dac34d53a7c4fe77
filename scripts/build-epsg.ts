import { readFile, writeFile } from "node:fs/promises";

/** Keeps the PROJ string of each EPSG code, which is an eighth of the index. We ship no datum grids. */
export async function buildEpsg(path: string): Promise<void> {
  const all: Record<string, { proj4: string | null }> = JSON.parse(
    await readFile("node_modules/epsg-index/all.json", "utf8"),
  );
  const pairs = Object.entries(all).flatMap(([code, { proj4 }]) =>
    proj4 ? [[code, proj4.replace(/ \+(nadgrids=(?!@null)\S+|geoidgrids=\S+|type=crs)/g, "")]] : [],
  );
  await writeFile(path, JSON.stringify(Object.fromEntries(pairs)));
}
