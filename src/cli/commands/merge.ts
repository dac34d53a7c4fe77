import type { Command } from "commander";
import { cohortTotals } from "../../study/figures.ts";
import { type CommonFlags, defineCommand } from "../options.ts";
import { EXIT, formatPairs, present } from "../output.ts";
import { nextSteps } from "../study-options.ts";

async function merge(study: string, flags: CommonFlags): Promise<void> {
  const { mergeStudy } = await import("../../study/merge.ts");
  const result = await mergeStudy(study);
  const { slides, report } = result;
  present(flags, result, formatPairs([...cohortTotals(slides), ...nextSteps(study, report)]));
  if (slides.some(({ status }) => status === "failed")) process.exitCode = EXIT.failed;
}

export function addMerge(program: Command): void {
  defineCommand(
    program,
    "merge",
    "write a study's table, report and index after its shards",
    "merge study",
  )
    .argument("<study>", "a folder or s3:// address")
    .action(merge);
}
