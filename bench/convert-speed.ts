// Whole commands, from start to exit, on one core and on two.

import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { range } from "../src/core/groups.ts";
import { packagePath } from "../src/core/package.ts";
import { writeAtomically } from "../src/storage/atomic.ts";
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

const BOTH_CORES = "0,1";
const VIPS_OPTIONS = "--tile --pyramid --bigtiff --compression jpeg --Q 70".split(" ");

const output = (): string => cachePath("converted");

function secondsOf(command: readonly string[], cores: string): number {
  mkdirSync(output(), { recursive: true });
  const start = performance.now();
  execFileSync("taskset", ["-c", cores, ...command], { stdio: "pipe" });
  const seconds = (performance.now() - start) / 1000;
  rmSync(output(), { recursive: true });
  return seconds;
}

function compare(
  name: string,
  input: string,
  other: readonly string[],
  cores: string,
  target?: number,
): string[] {
  const own = [
    process.execPath,
    packagePath("dist/cli/main.js"),
    "convert",
    input,
    output(),
    "--no-post-processing",
  ];
  const [mine, theirs] = takeTurns([own, other], (command) => ({
    seconds: secondsOf(command, cores),
  })).map(({ seconds }) => seconds);
  const outcome = target ? verdict(theirs / mine >= target, `≥ ${target}`) : "";
  return [
    name,
    `${mine.toFixed(2)} s`,
    `${theirs.toFixed(2)} s`,
    (theirs / mine).toFixed(1),
    outcome,
  ];
}

function series(): string[][] {
  const folder = cachePath("series");
  if (!existsSync(folder))
    secondsOf(
      peer(
        "dicom_series.py",
        "make",
        sharedPath("formats/radiology/series/prostatex-0000-t2-tra"),
        folder,
      ),
      "0",
    );
  const other = peer("dicom_series.py", "convert", folder, join(output(), "peer.mha"));
  return [
    compare("300 DICOM slices, two cores", folder, other, BOTH_CORES, 2),
    compare("300 DICOM slices, one core", folder, other, "0"),
  ];
}

function slides(): string[][] {
  const large = cachePath("mosaic.svs");
  if (!existsSync(large)) {
    copyFileSync(mosaicSlide(16_384), large);
    execFileSync("tiffset", ["-s", "270", "Aperio Image Library|AppMag = 20|MPP = 0.499", large]);
  }
  const small = sharedPath("formats/slides/CMU-1-Small-Region.svs");
  const vips = (input: string): string[] => [
    "vips",
    "tiffsave",
    input,
    join(output(), "peer.tif"),
    ...VIPS_OPTIONS,
  ];
  return [
    compare("SVS of 16,384² pixels", large, vips(large), BOTH_CORES, 5),
    compare("SVS of 2,220 × 2,967 pixels, one level", small, vips(small), BOTH_CORES),
  ];
}

async function conversion(): Promise<void> {
  printTable(HEADER, [...series(), ...slides()]);
}

/** The voxels are the last bytes of a real slice's file, repeated. */
async function largeVolume(): Promise<void> {
  const path = cachePath("large.mha");
  const slice = readFileSync(
    sharedPath("formats/radiology/series/dicom_enhanced/slice1.dcm"),
  ).subarray(-(2 ** 19));
  const header =
    "NDims = 3\nDimSize = 512 512 6144\nElementType = MET_SHORT\nElementDataFile = LOCAL\n";
  try {
    await writeAtomically(path, [Buffer.from(header), ...range(6144).map(() => slice)]);
    const { seconds, images, megabytes } = measure(
      ours("convert-workload.ts", path, output()),
      null,
      BOTH_CORES,
    );
    printTable(
      ["Work", "Seconds", "Peak memory, MB", "Target"],
      [
        [
          "A volume of 3.2 GB",
          seconds.toFixed(1),
          megabytes.toFixed(0),
          verdict(images === 1 && megabytes < 1000, "< 1000"),
        ],
      ],
    );
  } finally {
    for (const scratch of [path, output()]) rmSync(scratch, { recursive: true, force: true });
  }
}

export const convertSpeed: Readonly<Record<string, () => void | Promise<void>>> = {
  conversion,
  largeVolume,
};
