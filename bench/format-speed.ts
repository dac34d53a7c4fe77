import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createReadStream, existsSync, rmSync, statSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { gridCells, type Point } from "../src/core/geometry.ts";
import { range } from "../src/core/groups.ts";
import { packagePath } from "../src/core/package.ts";
import { Random } from "../src/core/random.ts";
import { withSlide } from "../src/sources/open.ts";
import { viewOf } from "../src/sources/views.ts";
import {
  cachePath,
  HEADER,
  measure,
  mosaicSlide,
  ours,
  peer,
  printTable,
  sharedPath,
  takeTurns,
  verdict,
} from "./workspace.ts";

function compare(
  name: string,
  commands: readonly string[][],
  input: unknown,
  count: number,
  target: number,
): string[] {
  const [mine, theirs] = takeTurns(commands, (command) => measure(command, input)).map(
    ({ seconds }) => count / seconds,
  );
  return [
    name,
    `${mine.toFixed(0)}/s`,
    `${theirs.toFixed(0)}/s`,
    (mine / theirs).toFixed(1),
    verdict(mine / theirs >= target, `≥ ${target}`),
  ];
}

async function readAtRandom(
  name: string,
  path: string,
  count: number,
  target: number,
): Promise<string[]> {
  const random = new Random(1);
  const corners = await withSlide(path, {}, async ({ width, height }) =>
    range(count).map((): Point => [random.integer(width - 256), random.integer(height - 256)]),
  );
  return compare(
    name,
    [ours("workloads.ts", path, "read"), peer("read_slide.py", path, "read")],
    corners,
    count,
    target,
  );
}

/** Real tissue, laid out as scanners do: one JPEG with a restart marker every 2,048 pixels. */
function largeNdpi(): string {
  const [path, jpeg] = ["large.ndpi", "large.jpg"].map(cachePath);
  if (existsSync(path)) return path;
  const layout = "[Q=80,strip,subsample-mode=off,restart-interval=256]";
  execFileSync("vips", ["crop", mosaicSlide(30_000), jpeg + layout, "0", "0", "16384", "16384"]);
  const wrap = `import sys, vendor_files
vendor_files.ndpi_of(sys.argv[1], [(open(sys.argv[2], "rb").read(), 20, 0)])`;
  execFileSync("/usr/bin/python3", ["-B", "-c", wrap, path, jpeg], {
    cwd: packagePath("test/sources"),
  });
  rmSync(jpeg);
  return path;
}

async function warp(): Promise<string[]> {
  const path = sharedPath("formats/geo/cog.tif");
  const { bounds, width: side } = await withSlide(path, {}, (slide) =>
    viewOf(slide, { projection: "EPSG:3857" }),
  );
  const corners = Array.from(gridCells(bounds, { width: 256, height: 256 }), ({ column, row }) => [
    256 * column,
    256 * row,
  ]).slice(0, 1000);
  return compare(
    "Projected tiles",
    [ours("warp-workload.ts", path), peer("warp.py", path)],
    { side, corners },
    corners.length,
    1.5,
  );
}

/** A screenful at full resolution, and the opening of the slide, over HTTP on loopback. */
async function fetchViewport(): Promise<string[]> {
  const path = mosaicSlide(30_000);
  const { size } = statSync(path);
  let fetched = 0;
  const server = createServer((request, response) => {
    const [start, end] = (request.headers.range?.match(/\d+/g) ?? []).map(Number);
    fetched += end - start + 1;
    response.writeHead(206, { "content-range": `bytes ${start}-${end}/${size}` });
    createReadStream(path, { start, end }).pipe(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}/slide.tif`;
  await withSlide(address, {}, (slide) =>
    slide.readRegion({ x: 15_000, y: 15_000, width: 1920, height: 1080 }),
  ).finally(() => server.close().closeAllConnections());
  const megabytes = [fetched, size].map((bytes) => `${(bytes / 1e6).toFixed(1)} MB`);
  const share = (100 * fetched) / size;
  return ["One viewport", ...megabytes, `${share.toFixed(2)}%`, verdict(share < 1, "< 1%")];
}

export async function projection(): Promise<void> {
  printTable(HEADER, [await warp()]);
}

export async function formats(): Promise<void> {
  const real = (name: string): string => sharedPath(`formats/slides/${name}`);
  printTable(HEADER, [
    await readAtRandom("NDPI, small", real("test3-DAPI-2-(387).ndpi"), 300, 2),
    await readAtRandom("NDPI, large and synthetic", largeNdpi(), 300, 2),
    await readAtRandom("JPEG 2000, YCbCr", real("1065626.svs"), 300, 1.3),
    await readAtRandom("JPEG 2000, RGB", real("tcga-cr-7395-01a-01-ts1.svs"), 300, 1.3),
  ]);
  printTable(["Remote slide", "Fetched", "Of", "Share", "Target"], [await fetchViewport()]);
}
