#!/usr/bin/env node
// Commands load the library only when they run, so that help is quick.

import { Command, CommanderError } from "commander";
import { HistoloomError, hasCode, messageOf } from "../core/errors.ts";
import { VERSION } from "../core/package.ts";
import { addAccounts } from "./commands/accounts.ts";
import { addAnnotations } from "./commands/annotations.ts";
import { addCatalogue } from "./commands/catalogue.ts";
import { addCells } from "./commands/cells.ts";
import { addConvert } from "./commands/convert.ts";
import { addDoctor } from "./commands/doctor.ts";
import { addEmbed } from "./commands/embed.ts";
import { addFocus } from "./commands/focus.ts";
import { addInfo } from "./commands/info.ts";
import { addMerge } from "./commands/merge.ts";
import { addMil } from "./commands/mil.ts";
import { addModels } from "./commands/models.ts";
import { addMultimodal } from "./commands/multimodal.ts";
import { addMultiscale } from "./commands/multiscale.ts";
import { addNodules } from "./commands/nodules.ts";
import { addNuclei } from "./commands/nuclei.ts";
import { addPatches } from "./commands/patches.ts";
import { addQc } from "./commands/qc.ts";
import { addRegion } from "./commands/region.ts";
import { addRun } from "./commands/run.ts";
import { addSearch } from "./commands/search.ts";
import { addSegment } from "./commands/segment.ts";
import { addServe } from "./commands/serve.ts";
import { addSish } from "./commands/sish.ts";
import { addStain } from "./commands/stain.ts";
import { addStatus } from "./commands/status.ts";
import { addSynthesize } from "./commands/synthesize.ts";
import { addWorker } from "./commands/worker.ts";
import { EXIT, note } from "./output.ts";

const program = new Command("histoloom")
  .description("From whole-slide images to a quality-checked, measured cohort. For research use.")
  .version(VERSION)
  .addHelpText("after", "\nExample:\n  histoloom run slides/ -o study && histoloom serve study")
  .showHelpAfterError("(--help lists the options)")
  .exitOverride();

for (const add of [
  addRun,
  addServe,
  addWorker,
  addStatus,
  addMerge,
  addInfo,
  addRegion,
  addConvert,
  addQc,
  addFocus,
  addPatches,
  addAnnotations,
  addStain,
  addEmbed,
  addNuclei,
  addCells,
  addSearch,
  addSish,
  addMil,
  addMultimodal,
  addSegment,
  addMultiscale,
  addNodules,
  addCatalogue,
  addAccounts,
  addModels,
  addSynthesize,
  addDoctor,
]) {
  add(program);
}

function reportFailure(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  const isVerbose = process.argv.includes("--verbose");
  const hint = error instanceof HistoloomError || isVerbose ? "" : " (--verbose shows where)";
  note(`error: ${messageOf(error)}${hint}`);
  if (isVerbose) console.error(error);
  return hasCode(error, "invalid-argument") ? EXIT.usage : EXIT.failed;
}

/** The tools that we replace spell their flags with underscores. */
function withDashes(argument: string): string {
  return argument.replace(/^--\w+/, (flag) => flag.replaceAll("_", "-"));
}

try {
  await program.parseAsync(process.argv.map(withDashes));
} catch (error) {
  process.exitCode = reportFailure(error);
}
