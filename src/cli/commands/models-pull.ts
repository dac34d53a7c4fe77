import type { Command } from "commander";
import type { PulledFile } from "../../storage/hub.ts";
import { type CommonFlags, defineCommand } from "../options.ts";
import { formatPairs, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags {
  readonly revision?: string;
  readonly file?: readonly string[];
  readonly output?: string;
  readonly endpoint?: string;
}

function describeFile({ name, bytes, downloaded }: PulledFile): [string, string] {
  const size = bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
  return [`  ${name}`, downloaded ? size : `${size}, already there`];
}

async function pull(repository: string, flags: Flags): Promise<void> {
  const { pullModel } = await import("../../storage/hub.ts");
  const model = await withProgress((progress) =>
    pullModel(repository, {
      ...flags,
      files: flags.file,
      onProgress: ({ share }) => progress.update(share),
    }),
  );
  const heading = `${repository} at ${model.commit.slice(0, 12)} is in ${model.folder}`;
  present(flags, model, `${heading}\n${formatPairs(model.files.map(describeFile))}`);
}

export function addModelsPull(models: Command): void {
  // No flag takes the token, which would show in the shell's history and the list of processes.
  defineCommand(
    models,
    "pull",
    "download a model from the Hugging Face Hub; gated ones need HF_TOKEN",
    "models pull timm/resnet50.tv_in1k",
  )
    .argument("<owner/name>", "the model's repository")
    .option("--revision <name>", "a branch, tag or commit (default: main)")
    .option(
      "--file <name>",
      "a file to fetch; may be repeated (default: the weights and their configuration)",
      (name: string, earlier: readonly string[] = []) => [...earlier, name],
    )
    .option("-o, --output <folder>", "(default: under HISTOLOOM_HOME, or your cache folder)")
    .option(
      "--endpoint <address>",
      "a mirror or private hub (default: HF_ENDPOINT, or huggingface.co)",
    )
    .action(pull);
}
