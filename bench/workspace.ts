// What the benchmarks share: their data, their slides and a way to run each side alike.

import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { buildSync } from "esbuild";

import { packagePath } from "../src/core/package.ts";

export function sharedPath(relative: string): string {
  const path = packagePath(`../shared/data/${relative}`);
  if (existsSync(path)) return path;
  throw new Error(`${path} is missing. docs/benchmarks.md lists the data that is needed.`);
}

export function cachePath(name: string): string {
  mkdirSync(packagePath(".cache/bench"), { recursive: true });
  return packagePath(`.cache/bench/${name}`);
}

const PYRAMID = "[tile,pyramid,bigtiff,compression=jpeg,Q=80,tile-width=256,tile-height=256]";

/**
 * A square JPEG pyramid whose top rows are a real piece of skin repeated, and the rest glass. The
 * piece is 800×2000 pixels, so hardly two tiles are alike.
 */
export function mosaicSlide(side: number, tissueRows: number = side): string {
  const path = cachePath(`mosaic-${side}-${tissueRows}.tif`);
  if (existsSync(path)) return path;
  const vips = (...args: (string | number)[]): unknown => execFileSync("vips", args.map(String));
  const [withAlpha, piece, tissue, partial] = ["a.v", "b.v", "c.tif", "d.tif"].map(cachePath);
  vips("crop", sharedPath("formats/slides/CMU-1-Small-Region.svs"), withAlpha, 700, 800, 800, 2000);
  vips("extract_band", withAlpha, piece, 0, "--n", 3);
  vips(
    "embed",
    piece,
    (tissueRows < side ? tissue : partial) + PYRAMID,
    0,
    0,
    side,
    tissueRows,
    "--extend",
    "repeat",
  );
  if (tissueRows < side)
    vips("embed", tissue, partial + PYRAMID, 0, 0, side, side, "--background", "243");
  renameSync(partial, path);
  return path;
}

export interface Measurement {
  readonly seconds: number;
  readonly [figure: string]: number;
}

/** Runs a program that ends by printing a measurement as JSON. `cores` is a list for taskset. */
export function measure(
  command: readonly string[],
  input: unknown = null,
  cores: string = "0",
): Measurement {
  const env = { ...process.env, OMP_NUM_THREADS: "1", OPENBLAS_NUM_THREADS: "1" };
  const output = execFileSync("taskset", ["-c", cores, ...command], {
    env,
    input: JSON.stringify(input),
    stdio: "pipe",
  });
  return JSON.parse(output.toString().trim().split("\n").at(-1) as string);
}

export function peer(script: string, ...args: string[]): string[] {
  // PyTorch is up to three times slower when malloc returns its memory after every step, and
  // OpenBLAS slower when it is told to take the processor for an older one.
  const tuning = [
    "-u",
    "OPENBLAS_CORETYPE",
    "-u",
    "OPENBLAS_L2_SIZE",
    "MALLOC_MMAP_MAX_=0",
    `MALLOC_TRIM_THRESHOLD_=${2 ** 34}`,
  ];
  return [
    "env",
    ...tuning,
    "/usr/bin/python3",
    "-B",
    packagePath(`bench/peers/${script}`),
    ...args,
  ];
}

/** Compiled ahead, so that our side runs on plain Node as a user's program does. */
export function compiled(script: string): string {
  const outfile = cachePath(script.replace(/ts$/, "mjs"));
  const entryPoints = [packagePath(`bench/${script}`)];
  buildSync({
    entryPoints,
    outfile,
    bundle: true,
    packages: "external",
    platform: "node",
    format: "esm",
  });
  return outfile;
}

export function ours(script: string, ...args: string[]): string[] {
  return [process.execPath, compiled(script), ...args];
}

export function printTable(header: readonly string[], rows: readonly (readonly string[])[]): void {
  for (const cells of [header, header.map(() => "---"), ...rows])
    console.log(`| ${cells.join(" | ")} |`);
  console.log();
}

const ROUNDS = 3;
export const HEADER = ["Work", "Histoloom", "Peer", "Ratio", "Target"];

export function verdict(isMet: boolean, target: string): string {
  if (!isMet) process.exitCode = 1;
  return isMet ? target : `${target}: MISSED`;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Measures the sides in turns, so that a busy moment hits all. Gives each side's median of every figure. */
export function takeTurns<Side>(
  sides: readonly Side[],
  run: (side: Side, index: number) => Measurement,
): Measurement[] {
  const rounds = Array.from({ length: ROUNDS }, () => sides.map(run));
  return rounds[0].map((first, who) => {
    const medianOf = (name: string): number => median(rounds.map((round) => round[who][name]));
    const figures = Object.fromEntries(Object.keys(first).map((name) => [name, medianOf(name)]));
    return { ...figures, seconds: medianOf("seconds") };
  });
}

/** Runs the parts that the command line names, or all. */
export async function runChosen(
  parts: Readonly<Record<string, () => void | Promise<void>>>,
): Promise<void> {
  const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
  const unknown = chosen.find((name) => !(name in parts));
  if (unknown)
    throw new Error(`There is no ${unknown}. Choose from ${Object.keys(parts).join(", ")}.`);
  for (const name of chosen) await parts[name]();
}
