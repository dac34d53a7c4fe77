// `npm run eval [names]`: our results against public labels. See docs/benchmarks.md.

import { readFileSync } from "node:fs";

import { decodeMask } from "../src/formats/images.ts";
import { countSet, intersection } from "../src/imaging/masks.ts";

import { readImage } from "../src/sources/image-files.ts";
import { formatShare } from "../src/study/figures.ts";
import { checkQuality } from "../src/study/quality.ts";
import { detectTissue } from "../src/tissue/detect.ts";
import { cells } from "./cell-accuracy.ts";
import { encoders } from "./encoder-accuracy.ts";
import { type Example, examplesOf } from "./labelled.ts";
import { milCells, milClassic, milFusions } from "./mil-accuracy.ts";
import { nuclei } from "./nuclei-accuracy.ts";
import { search } from "./search-accuracy.ts";
import { segmentAccuracy } from "./segment-accuracy.ts";
import { stainAccuracy } from "./stain-accuracy.ts";
import { trainer } from "./trainer-accuracy.ts";
import { printTable, runChosen } from "./workspace.ts";

async function scoreTissue({ id, image, mask, label }: Example): Promise<string[]> {
  // The set records no scales: these are thumbnails, or else fields at about 10×.
  const mpp = /histoqc|wsi/.test(id) ? 16 : 1;
  const { tissue, ink } = detectTissue(await readImage(image), { mpp });
  const artefact = mask ? await decodeMask(readFileSync(mask)) : undefined;
  const leak = artefact ? countSet(intersection(tissue, artefact)) / countSet(artefact) : null;
  const shares = [tissue, ink].map((found) => countSet(found) / found.data.length);
  return [id, label, ...[...shares, leak].map(formatShare)];
}

async function scoreBlur({ id, image }: Example): Promise<string[]> {
  return [id, formatShare((await checkQuality(image, { mpp: 0.25 })).blur.coverage)];
}

async function quality(): Promise<void> {
  const qc = examplesOf("qc", "val");
  printTable(
    ["Image", "Label", "Tissue", "Ink", "Artefact taken for tissue"],
    await Promise.all(qc.map(scoreTissue)),
  );
  printTable(
    ["Image", "Blur"],
    await Promise.all(qc.filter(({ label }) => label.includes("focus")).map(scoreBlur)),
  );
}

await runChosen({
  quality,
  nuclei,
  cells,
  encoders,
  search,
  trainer,
  "mil-classic": milClassic,
  "mil-cells": milCells,
  "mil-fusions": milFusions,
  ...segmentAccuracy,
  ...stainAccuracy,
});
