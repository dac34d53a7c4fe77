import { type Command, InvalidArgumentError, Option } from "commander";
import { cohortTotals, formatVerdicts } from "../../study/figures.ts";
import { ARTEFACTS } from "../../study/results.ts";
import type { RunOptions, Shard } from "../../study/run.ts";
import {
  addEncoderOptions,
  describeDevice,
  describeEncoder,
  deviceOption,
} from "../encoder-options.ts";
import { tuneHeapForSweeps } from "../heap.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseList,
  parseNumber,
  SHARED_OPTIONS,
} from "../options.ts";
import { EXIT, formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addCheckOptions, type CheckFlags, checkSettingsOf } from "../qc-options.ts";
import { addStainOptions, type StainFlags, stainOptionsOf } from "../stain-options.ts";
import { describeSlideRow, nextSteps, queueOption } from "../study-options.ts";

interface Flags extends CommonFlags, CheckFlags, StainFlags, Omit<RunOptions, "stain"> {
  readonly output: string;
  readonly slurm?: number;
}

function parseShard(text: string): Shard {
  const [, index, count] = /^(\d+)\/(\d+)$/.exec(text) ?? [];
  if (count) return { index: Number(index), count: Number(count) };
  throw new InvalidArgumentError("Expected which shard of how many, such as 2/8.");
}

async function prepareSlurm(flags: Flags, shards: number): Promise<void> {
  const { writeSlurmScript } = await import("../../study/slurm.ts");
  const runArguments = process.argv
    .slice(process.argv.indexOf("run", 2) + 1)
    .filter((word, i, words) => !/^--slurm(=|$)/.test(word) && words[i - 1] !== "--slurm");
  const script = await writeSlurmScript(flags.output, { shards, runArguments });
  present(flags, { script }, `Submit it, with any options for sbatch:\n  ${script} --partition=…`);
}

function parseOverride(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const equals = text.lastIndexOf("=");
  if (equals < 1)
    throw new InvalidArgumentError("Expected a slide id and a number, such as case-7=0.25.");
  return { ...earlier, [text.slice(0, equals)]: parseNumber(text.slice(equals + 1)) };
}

async function run(inputs: string[], flags: Flags): Promise<void> {
  if (flags.slurm !== undefined) return prepareSlurm(flags, flags.slurm);
  tuneHeapForSweeps();
  const { runStudy } = await import("../../study/run.ts");
  const result = await withProgress((progress) =>
    runStudy(inputs, flags.output, {
      ...flags,
      ...checkSettingsOf(flags),
      stain: stainOptionsOf(flags),
      merge: flags.merge ? undefined : false,
      onNotice: (message) => progress.say(message),
      onProgress: ({ share, slidesDone, slidesTotal }) =>
        progress.update(share, `${slidesDone} of ${slidesTotal} slides`),
      onDevice: (choice) => choice.notice && progress.say(`Using the ${describeDevice(choice)}.`),
      onSlide(row, error) {
        progress.say(describeSlideRow(row));
        if (flags.verbose && error instanceof Error) progress.say(error.stack ?? "");
      },
    }),
  );
  const { slides, earlierSlides, report, features, isMerged } = result;
  if (earlierSlides.length > 0)
    note(`Slides kept as they were from earlier runs: ${earlierSlides.length}.`);
  if (features && features.otherEncoders.length > 0) {
    note(
      `Left out of h5_files and pt_files, as another encoder made their features: ${features.otherEncoders.join(", ")}. Run them again.`,
    );
  }
  const encoding = features
    ? [...describeEncoder(features.encoder), ["Device", describeDevice(features)] as const]
    : [];
  const next = [
    ["Verdicts", formatVerdicts(slides)],
    ...(isMerged
      ? nextSteps(flags.output, report)
      : [["Then", `histoloom merge ${flags.output}`] as const]),
  ] as const;
  present(flags, result, formatPairs([...cohortTotals(slides), ...encoding, ...next]));
  if (slides.some(({ status }) => status === "failed")) process.exitCode = EXIT.failed;
}

export function addRun(program: Command): void {
  const command = defineCommand(
    program,
    "run",
    "find tissue, patches, artefacts, nuclei and features in slides, and write a study",
    "run slides/ -o study --mpp 0.25",
  )
    .argument("<slides...>", "files, folders or addresses: http(s)://, s3://")
    .requiredOption(
      "-o, --output <study>",
      "a folder or s3:// address; an existing one is brought up to date",
    )
    .addOption(SHARED_OPTIONS.mpp())
    .option(
      "--mpp-for <id=µm>",
      "microns per pixel of one slide, whatever it records; repeatable",
      parseOverride,
    )
    .addOption(SHARED_OPTIONS.staining())
    .addOption(SHARED_OPTIONS.keepInk())
    .addOption(SHARED_OPTIONS.skipBadTiles())
    .addOption(numberOption("--patch-mpp <µm>", "microns per pixel of a patch (default: 0.5)"))
    .addOption(numberOption("--patch-size <pixels>", "the side of a patch (default: 256)"))
    .addOption(
      numberOption("--patch-step <pixels>", "from one patch to the next (default: the size)"),
    )
    .addOption(
      numberOption("--min-tissue <share>", "how much of a patch must be tissue (default: 0.25)"),
    )
    .addOption(
      new Option(
        "--skip <steps>",
        "leave out any of patches, nuclei, features and index, with commas",
      ).argParser(parseList),
    )
    .addOption(
      new Option(
        "--nuclei-method <kind>",
        "how nuclei are found; classical is faster and finds fewer (default: model)",
      ).choices(["model", "classical"]),
    )
    .option("--nuclei-model <file>", "one that nuclei train made, or HoVer-Net or CellViT as ONNX")
    .addOption(
      numberOption(
        "--nuclei-model-mpp <µm>",
        "the scale that an ONNX model works at (default: 0.25)",
      ),
    )
    .option("--cell-heads <files...>", "type the nuclei with what cells train made")
    .addOption(SHARED_OPTIONS.workers())
    .addOption(deviceOption())
    .addOption(numberOption("--threads <n>", "for the networks in each worker (default: 1)"));
  addCheckOptions(command)
    .addOption(
      new Option(
        "--drop-flagged [artefacts]",
        "leave patches with these out of the patches, features and nuclei",
      )
        .preset(ARTEFACTS.join())
        .argParser(parseList),
    )
    .addOption(
      numberOption(
        "--max-flagged <share>",
        "how much of a patch's tissue they may cover (default: 0.25)",
      ),
    );
  addStainOptions(addEncoderOptions(command))
    .optionsGroup("On many machines:")
    .addOption(queueOption("leave the slides to the workers of this queue"))
    .addOption(numberOption("--queue-timeout <s>", "how long Redis may be away (default: 60)"))
    .addOption(
      new Option("--shard <i/n>", "take every nth slide, beginning with the ith").argParser(
        parseShard,
      ),
    )
    .option("--no-merge", "leave the table, report and index to histoloom merge")
    .addOption(
      numberOption(
        "--slurm <n>",
        "only write a script that submits this run as n shards",
      ).conflicts(["queue", "shard"]),
    )
    .action(run);
}
