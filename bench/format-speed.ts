import { gridCells, type Point } from "../src/core/geometry.ts";
import { range } from "../src/core/groups.ts";
import { Random } from "../src/core/random.ts";
import { withSlide } from "../src/sources/open.ts";
import { viewOf } from "../src/sources/views.ts";
import {
  HEADER,
  measure,
  median,
  ours,
  peer,
  printTable,
  ROUNDS,
  sharedPath,
  verdict,
} from "./workspace.ts";

function compare(
  name: string,
  commands: readonly string[][],
  input: unknown,
  count: number,
  target: number,
): string[] {
  const rounds = range(ROUNDS).map(() =>
    commands.map((command) => count / measure(command, input).seconds),
  );
  const [mine, theirs] = [0, 1].map((who) => median(rounds.map((round) => round[who])));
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
  file: string,
  count: number,
  target: number,
): Promise<string[]> {
  const [path, random] = [sharedPath(`formats/slides/${file}`), new Random(1)];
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

export async function formats(): Promise<void> {
  printTable(HEADER, [
    await readAtRandom("NDPI", "test3-DAPI-2-(387).ndpi", 300, 2),
    await readAtRandom("JPEG 2000", "1065626.svs", 300, 1.3),
    await warp(),
  ]);
}
