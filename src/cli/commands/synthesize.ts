import type { Command } from "commander";
import type { CohortOptions } from "../../synthetic/cohort.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { formatPairs, present } from "../output.ts";
import { withProgress } from "../progress.ts";

async function synthesize(flags: CommonFlags & CohortOptions & { output: string }): Promise<void> {
  const { writeSyntheticCohort } = await import("../../synthetic/cohort.ts");
  const slides = await withProgress((progress) =>
    writeSyntheticCohort(flags.output, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  const summary = formatPairs([
    ["Wrote", `${slides.length} synthetic slides to ${flags.output}`],
    ["Then", `histoloom run ${flags.output} -o study`],
  ]);
  present(flags, { slides }, summary);
}

export function addSynthesize(program: Command): void {
  defineCommand(
    program,
    "synthesize",
    "draw a small synthetic H&E cohort to try Histoloom on",
    "synthesize -o slides",
  )
    .requiredOption("-o, --output <folder>", "where the slides go")
    .addOption(SHARED_OPTIONS.seed(1))
    .addOption(numberOption("--width <pixels>", "of each slide (default: 3584)"))
    .action(synthesize);
}
