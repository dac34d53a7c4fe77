import { rmSync } from "node:fs";
import { gridCells } from "../src/core/geometry.ts";
import { encodeImage } from "../src/formats/images.ts";
import { encodeNpy } from "../src/formats/npy.ts";
import { lumaOf } from "../src/imaging/grey.ts";
import { withSlide } from "../src/sources/open.ts";
import { writeAtomically } from "../src/storage/atomic.ts";
import {
  cachePath,
  HEADER,
  type Measurement,
  measure,
  mosaicSlide,
  ours,
  peer,
  printTable,
  takeTurns,
  verdict,
} from "./workspace.ts";

const WORKLOADS = "focus-workloads.ts";
const SLIDE_SIDE = 16_384;
const TILE_ROUNDS = 15;

type Figures = (name: string, peer?: number) => [mine: number, theirs: number];

/** The two sides take turns, so that a busy moment hits both. */
function compare(commands: readonly string[][], input: unknown, before?: () => void): Figures {
  const run = (command: string[]): Measurement => {
    before?.();
    return measure(command, input);
  };
  const results = takeTurns(commands, run);
  return (name, peer = 0) => [results[0][name], results[1 + peer][name]];
}

function row(
  work: string,
  costs: [number, number],
  format: (cost: number) => string,
  target: number,
): string[] {
  const ratio = costs[1] / costs[0];
  return [work, ...costs.map(format), ratio.toFixed(1), verdict(ratio >= target, `≥ ${target}`)];
}

async function cutSquare(name: string, side: number): Promise<string> {
  const image = await withSlide(mosaicSlide(SLIDE_SIDE), {}, (slide) =>
    slide.readRegion({ x: 0, y: 0, width: side, height: side, rgb: true }),
  );
  const content = name.endsWith(".npy")
    ? encodeNpy({ data: lumaOf(image, "libpng").data, shape: [side, side] })
    : await encodeImage(image, "png");
  await writeAtomically(cachePath(name), content);
  return cachePath(name);
}

async function focus(): Promise<void> {
  const path = await cutSquare("focus.npy", 4096);
  const cases = {
    "One scale": [[1, 3]],
    "Three scales": [
      [1, 3],
      [2, 5],
      [3, 7],
    ],
  };
  const seconds = (value: number): string => `${value.toFixed(2)} s`;
  const megabytes = (value: number): string => `${value.toFixed(0)} MB`;
  const forms = ["plain", "lean"];
  const rows = Object.entries(cases).flatMap(([name, radii]) => {
    const figures = compare(
      [
        ours(WORKLOADS, "focus", path).toSpliced(1, 0, "--expose-gc"),
        ...forms.map((form) => peer("focus.py", path, form)),
      ],
      radii,
    );
    return forms.flatMap((form, i) => [
      row(`${name}, ${form} peer: first call`, figures("seconds", i), seconds, 3),
      row(`${name}, ${form} peer: second call`, figures("again", i), seconds, 3),
      row(`${name}, ${form} peer: peak memory`, figures("megabytes", i), megabytes, 2),
      [
        `${name}, ${form} peer: mean density`,
        ...figures("density", i).map((value) => value.toFixed(3)),
        "",
        "",
      ],
    ]);
  });
  printTable(HEADER, rows);
}

async function quality(): Promise<void> {
  const path = await cutSquare("quality.png", 1024);
  const [mine, theirs] = [ours(WORKLOADS, "quality", path), peer("quality.py", path)].map(
    (command) => measure(command, TILE_ROUNDS),
  );
  const rows = Object.keys(mine)
    .filter((name) => !name.endsWith(" found"))
    .map((name) => [
      ...row(name, [mine[name], theirs[name]], (value) => `${(1000 * value).toFixed(1)} ms`, 5),
      [mine, theirs].map((side) => Number(side[`${name} found`].toFixed(1))).join("; "),
    ]);
  printTable([...HEADER, "Found by each"], rows);
}

async function patches(): Promise<void> {
  const [slide, coords, folder] = [
    mosaicSlide(SLIDE_SIDE),
    cachePath("coords.npy"),
    cachePath("patches"),
  ];
  const side = 256 * Math.floor(SLIDE_SIDE / 256) - 256;
  const grid = [
    ...gridCells({ x: 0, y: 0, width: side, height: side }, { width: 256, height: 256 }),
  ];
  const clear = (): void => rmSync(folder, { recursive: true, force: true });
  const rows = [];
  const cases = [
    ["On the slide's tiles, which we copy", 0, {}],
    ["On its tiles, coded again", 0, { quality: 90 }],
    ["Across its tiles", 100, {}],
  ] as const;
  for (const [name, shift, options] of cases) {
    const data = Int32Array.from(grid.flatMap(({ x, y }) => [x + shift, y + shift]));
    await writeAtomically(coords, encodeNpy({ data, shape: [grid.length, 2] }));
    const commands = [
      ours(WORKLOADS, "patches", slide, coords, folder),
      peer("extract_patches.py", slide, coords, folder),
    ];
    rows.push(
      row(
        name,
        compare(commands, options, clear)("seconds"),
        (seconds) => `${(grid.length / seconds).toFixed(0)}/s`,
        3,
      ),
    );
  }
  clear();
  printTable(HEADER, rows);
}

export const focusSpeed = { focus, quality, patches };
