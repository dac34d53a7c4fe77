// Macenko and Reinhard beside NumPy, from pixels to pixels on one core.

import { examplesOf } from "./labelled.ts";
import { HEADER, measure, ours, peer, printTable, takeTurns, verdict } from "./workspace.ts";

const TARGET = 5;
const CASES = [
  { name: "256 px patches, each fitted", set: "camelyon16-patches", fitted: "each", passes: 40 },
  { name: "1000 px fields, each fitted", set: "monuseg", fitted: "each", passes: 1 },
  { name: "1000 px fields, one fit", set: "monuseg", fitted: "once", passes: 1 },
];

function stain(): void {
  const rows = ["macenko", "reinhard"].flatMap((method) =>
    CASES.map(({ name, set, fitted, passes }) => {
      const images = examplesOf(set, "train").map(({ image }) => image);
      const args = [method, fitted, String(passes)];
      const sides = [ours("stain-workloads.ts", ...args), peer("stains.py", ...args)];
      const rates = takeTurns(sides, (side) => measure(side, images)).map(
        ({ seconds }) => (passes * images.length) / seconds,
      );
      const ratio = rates[0] / rates[1];
      return [
        `${method}: ${name}`,
        ...rates.map((rate) => `${rate.toFixed(0)}/s`),
        ratio.toFixed(1),
        verdict(ratio >= TARGET, `≥ ${TARGET}`),
      ];
    }),
  );
  printTable(HEADER, rows);
}

export const stainSpeed = { stain };
