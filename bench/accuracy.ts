// `npm run eval [names]`: our results against public labels. See docs/benchmarks.md.

import { readFileSync } from "node:fs";

import { sum } from "../src/core/numbers.ts";
import type { Samples } from "../src/core/raster.ts";
import { decodeImage, decodeMask } from "../src/formats/images.ts";
import { countSet, intersection } from "../src/imaging/masks.ts";
import { findNuclei } from "../src/nuclei/classical.ts";
import { readImage } from "../src/sources/image-files.ts";
import { formatShare } from "../src/study/figures.ts";
import { checkQuality } from "../src/study/quality.ts";
import { detectTissue } from "../src/tissue/detect.ts";
import { encoders } from "./encoder-accuracy.ts";
import { type Example, examplesOf } from "./labelled.ts";
import { trainer } from "./trainer-accuracy.ts";
import { printTable, runChosen } from "./workspace.ts";

function tally(keys: Iterable<number>): Map<number, number> {
  const counts = new Map<number, number>();
  for (const key of keys) if (key !== 0) counts.set(key, (counts.get(key) ?? 0) + 1);
  return counts;
}

/** Dice of the foregrounds, and panoptic quality with matches above an IoU of 0.5. */
function scoreInstances(
  truth: Samples,
  found: Int32Array,
): { dice: number; pq: number; trueCount: number } {
  const base = 2 ** 16;
  const [trueAreas, foundAreas] = [tally(truth), tally(found)];
  const overlaps = tally(found.map((label, i) => label && truth[i] && truth[i] * base + label));
  const ious = [...overlaps].map(([pair, shared]) => {
    const both = (trueAreas.get(Math.floor(pair / base)) ?? 0) + (foundAreas.get(pair % base) ?? 0);
    return shared / (both - shared);
  });
  return {
    dice: (2 * sum(overlaps.values())) / (sum(trueAreas.values()) + sum(foundAreas.values())),
    pq: (2 * sum(ious.filter((iou) => iou > 0.5))) / (trueAreas.size + foundAreas.size),
    trueCount: trueAreas.size,
  };
}

async function scoreNuclei(set: string): Promise<string[]> {
  const scores: Record<"dice" | "pq" | "trueCount" | "foundCount", number>[] = [];
  for (const { image, mask } of examplesOf(set, "val")) {
    const { labels, regions } = findNuclei(await readImage(image), { mpp: 0.25, keepEdge: true });
    const truth = await decodeImage(readFileSync(mask));
    scores.push({ ...scoreInstances(truth.data, labels.data), foundCount: regions.length });
  }
  const total = (key: keyof (typeof scores)[number]): number =>
    sum(scores.map((score) => score[key]));
  const means = [total("dice"), total("pq")].map((value) => (value / scores.length).toFixed(3));
  return [
    set,
    String(scores.length),
    ...means,
    String(total("foundCount")),
    String(total("trueCount")),
  ];
}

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

async function nuclei(): Promise<void> {
  printTable(
    ["Set", "Images", "Dice", "PQ", "Nuclei found", "Nuclei labelled"],
    await Promise.all(["tnbc", "monuseg", "consep"].map(scoreNuclei)),
  );
}

await runChosen({ quality, nuclei, encoders, trainer });
