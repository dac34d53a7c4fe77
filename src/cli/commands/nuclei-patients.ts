import { type Command, Option } from "commander";
import type { PatientOptions } from "../../morphometry/patients.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags, PatientOptions {
  readonly output: string;
}

async function aggregate(inputs: string[], flags: Flags): Promise<void> {
  const { aggregatePatients } = await import("../../morphometry/patients.ts");
  const result = await withProgress((progress) =>
    aggregatePatients(inputs, flags.output, {
      ...flags,
      onProgress: (share) => progress.update(share),
    }),
  );
  for (const warning of result.warnings) note(`warning: ${warning}`);
  const summary = formatPairs([
    ["Patients", `${result.patients.length}`],
    ["Slides", `${result.slides}`],
    ["Pixel size", result.mpp === null ? "not stated" : `${Number(result.mpp.toPrecision(4))} µm`],
    ["Tables", flags.output],
  ]);
  present(flags, result, summary);
}

export function addNucleiPatients(nuclei: Command): void {
  defineCommand(
    nuclei,
    "patients",
    "pool the measurements of each patient's slides",
    "nuclei patients measured -o patients --id-length 12",
  )
    .argument("<folders...>", "with the tables of nuclei measure, or of CellProfiler")
    .requiredOption("-o, --output <folder>", "for the per-patient tables")
    .addOption(
      new Option("--objects <kind>", "which tables to pool (default: nuclei)").choices([
        "nuclei",
        "cells",
      ]),
    )
    .addOption(
      numberOption(
        "--id-length <n>",
        "characters of a slide's name that are its patient's id (default: 12)",
      ),
    )
    .option("--with-pigment", "take the objects that touch pigment too")
    .addOption(SHARED_OPTIONS.mpp())
    .addOption(
      numberOption("--to-mpp <µm>", "convert all slides to this pixel size; 1 gives microns"),
    )
    .action(aggregate);
}
