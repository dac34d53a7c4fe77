import type { Command } from "commander";
import { type ServeOptions, serve } from "../../server/serve.ts";
import { type CommonFlags, defineCommand, numberOption, SHARED_OPTIONS } from "../options.ts";
import { present } from "../output.ts";

export function addServe(program: Command): void {
  defineCommand(
    program,
    "serve",
    "show a study or a folder of slides in the browser, on this machine only",
    "serve study --port 8420",
  )
    .argument("<study>", "a study, a folder of slides or one slide")
    .addOption(numberOption("--port <n>", "0 takes any free port (default: 8420 if it is free)"))
    .addOption(SHARED_OPTIONS.mpp())
    .action(async (path: string, flags: CommonFlags & ServeOptions) => {
      const { url } = await serve(path, flags);
      present(flags, { url }, `Serving ${path} at ${url} (Ctrl+C stops it)`);
    });
}
