import type { Command } from "commander";
import type { ExportOptions } from "../../encoders/export.ts";
import { addEncoderOptions, describeEncoder } from "../encoder-options.ts";
import { type CommonFlags, defineCommand } from "../options.ts";
import { formatPairs, present } from "../output.ts";

interface Flags extends CommonFlags, ExportOptions {
  readonly output: string;
}

async function exportModel(flags: Flags): Promise<void> {
  const { exportEncoder } = await import("../../encoders/export.ts");
  const result = await exportEncoder(flags.output, flags);
  const pairs: [string, string][] = [["File", flags.output], ...describeEncoder(result.encoder)];
  if (result.agreement) {
    const { mean, least, images } = result.agreement;
    pairs.push([
      "Agreement",
      `cosine to the original ${mean.toFixed(4)}, at least ${least.toFixed(4)}, on ${images} other images`,
    ]);
  }
  present(flags, { output: flags.output, ...result }, formatPairs(pairs));
}

export function addModelsExport(models: Command): void {
  const command = defineCommand(
    models,
    "export",
    "write an encoder as one ONNX file, in 8 bits if asked",
    "models export --encoder resnet50_trunc --weights resnet50.pth --int8 patches/ -o fast.onnx",
  )
    .requiredOption(
      "-o, --output <file.onnx>",
      "give it to --encoder later; it needs no other option",
    )
    .option(
      "--int8 <images...>",
      "quantise, calibrated on these typical patches or folders of them",
    );
  addEncoderOptions(command).action(exportModel);
}
