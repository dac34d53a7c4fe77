import type { Command } from "commander";
import type { NucleiEvalOptions } from "../../nuclei/evaluate.ts";
import { type CommonFlags, defineCommand, numberOption } from "../options.ts";
import { formatPairs, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addSegmenterOptions, SET_ARGUMENT } from "../segmenter-options.ts";

async function evaluate(set: string, flags: CommonFlags & NucleiEvalOptions): Promise<void> {
  const { evaluateNuclei } = await import("../../nuclei/evaluate.ts");
  const result = await withProgress((progress) =>
    evaluateNuclei(set, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  const { dice, aji, pq, f1 } = result.mean;
  const scores = Object.entries({ Dice: dice, AJI: aji, PQ: pq, "Detection F1": f1 });
  present(
    flags,
    result,
    formatPairs([
      ["Images", String(result.images.length)],
      ...scores.map(([name, score]) => [name, score.toFixed(3)] as const),
    ]),
  );
}

export function addNucleiEval(nuclei: Command): void {
  const command = defineCommand(
    nuclei,
    "eval",
    "score nuclei against instance masks: Dice, AJI, PQ and F1",
    "nuclei eval labelled/ --mpp 0.25",
  )
    .argument("<set>", SET_ARGUMENT)
    .addOption(numberOption("--mpp <µm>", "microns per pixel of the images"))
    .option("--split <name>", "the rows to score, if the table has that column (default: val)")
    .option("--predictions <folder>", "score these label images instead of segmenting");
  addSegmenterOptions(command).action(evaluate);
}
