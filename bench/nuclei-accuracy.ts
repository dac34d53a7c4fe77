// Instances against public masks, for the bundled model and the classical method.

import { evaluateNuclei } from "../src/nuclei/evaluate.ts";
import { printTable, sharedPath } from "./workspace.ts";

/** NuInsSeg records no scale; this one gives its nuclei the size that they have in the others. */
const MPP = { tnbc: 0.25, nuinsseg: 0.165, monuseg: 0.25, consep: 0.25, cpm15: 0.25 };

export async function nuclei(): Promise<void> {
  const rows: string[][] = [];
  for (const [set, mpp] of Object.entries(MPP)) {
    const path = sharedPath(`labelled/${set}`);
    const { mean, images } = await evaluateNuclei(path, { mpp });
    const classical = await evaluateNuclei(path, { mpp, method: "classical" });
    const scores = [mean.dice, mean.aji, mean.pq, mean.f1, classical.mean.pq];
    rows.push([set, String(images.length), ...scores.map((score) => score.toFixed(3))]);
  }
  printTable(["Set", "Images", "Dice", "AJI", "PQ", "Detection F1", "PQ, classical"], rows);
}
