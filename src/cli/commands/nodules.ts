import { type Command, Option } from "commander";
import { type ContainerFolders, containerFolders } from "../../core/container.ts";
import { counted } from "../../core/words.ts";
import type { NoduleOptions } from "../../nodules/generate.ts";
import { type CommonFlags, defineCommand, numberOption } from "../options.ts";
import { EXIT, formatColumns, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";

type Flags = CommonFlags & NoduleOptions & ContainerFolders;

async function generate(flags: Flags, command: Command): Promise<void> {
  const { generateNodules, runNoduleChallenge } = await import("../../nodules/generate.ts");
  const { input, output } = containerFolders(flags);
  const result = await withProgress((progress) => {
    const options = { ...flags, onProgress: (share: number) => progress.update(share) };
    return command.name() === "challenge"
      ? runNoduleChallenge(options)
      : generateNodules(input, output, options);
  });
  for (const warning of result.warnings) note(`warning: ${warning}`);
  for (const { input: name, errors, warnings } of result.images) {
    for (const warning of warnings) note(`warning: ${name}: ${warning}`);
    for (const error of errors) note(`error: ${name}: ${error}`);
    if (errors.length > 0) process.exitCode = EXIT.failed;
  }
  const rows = result.images.map(({ input: name, placements, errors }) => [
    name,
    `${placements.length}`,
    `${errors.length}`,
  ]);
  present(flags, result, formatColumns([["Image", "Nodules", "Errors"], ...rows]));
}

function addGenerationOptions(command: Command): Command {
  return command
    .option("-i, --input <folder>", "with .mha images and nodules.json (default: /input)")
    .option(
      "-o, --output <folder>",
      "for the images, results.json and placements.json (default: /output)",
    )
    .option(
      "--library <folder>",
      "with nodule_patches and ct_nodules.csv (default: procedural nodules)",
    )
    .addOption(numberOption("--seed <n>", "for the choice of nodules (default: 0)"))
    .addOption(
      new Option(
        "--units <unit>",
        "of x and y in nodules.json: pixels or millimetres (default: pixels)",
      ).argParser((unit) => unit.replace(/^(mm|millimeters)$/, "millimetres")),
    )
    .option(
      "--compat",
      "write float64 from 0 to 255, in 3D with unit spacing, as NODE21's baseline does",
    )
    .action(generate);
}

export function addNodules(program: Command): void {
  const nodules = program
    .command("nodules")
    .description("put synthetic lung nodules into chest radiographs")
    .addHelpText(
      "after",
      "\nExample:\n  histoloom nodules generate --input radiographs --output generated",
    );
  addGenerationOptions(
    defineCommand(
      nodules,
      "generate",
      "blend a nodule into each box",
      "nodules generate --input radiographs --output with-nodules --seed 1",
    ),
  ).option("--no-pictures", "draw no before-and-after pictures");
  addGenerationOptions(
    defineCommand(
      nodules,
      "challenge",
      "generate under the NODE21 challenge's container contract",
      "nodules challenge --input test/input --output test/output",
    ),
  )
    .option("--models <folder>", "where a library may lie (default: /opt/ml/model)")
    .option("--resources <folder>", "whose folder nodules may be a library (default: resources)");
  defineCommand(
    nodules,
    "index",
    "measure a library's patches, and write its ct_nodules.csv",
    "nodules index library",
  )
    .argument("<folder>", "with nodule_patches")
    .option("-o, --output <file>", "the table (default: ct_nodules.csv in the folder)")
    .action(async (folder: string, flags: CommonFlags & { output?: string }) => {
      const { indexNodules } = await import("../../nodules/library.ts");
      const entries = await indexNodules(folder, flags.output);
      present(flags, entries, `Measured ${counted(entries.length, "nodule")}.`);
    });
}
