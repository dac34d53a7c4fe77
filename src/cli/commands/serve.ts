import type { Command } from "commander";
import { listSome } from "../../core/words.ts";
import type { ServeOptions } from "../../server/serve.ts";
import { addArchiveOptions, defineArchiveCommand } from "../catalogue-options.ts";
import { type CommonFlags, numberOption, SHARED_OPTIONS } from "../options.ts";
import { note, present } from "../output.ts";

interface Flags extends CommonFlags, ServeOptions {
  readonly origin?: string[];
}

export function addServe(program: Command): void {
  const command = defineArchiveCommand(
    program,
    "serve",
    "show a study or a folder of slides in the browser",
    "serve study --port 8420",
  )
    .addOption(numberOption("--port <n>", "0 takes any free port (default: 8420 if it is free)"))
    .option(
      "--host <address>",
      "to listen on; any but loopback requires accounts (default: 127.0.0.1)",
    )
    .option(
      "--origin <address>",
      "where people reach it, such as https://slides.example.org behind a proxy; requires accounts; repeatable",
      (origin: string, earlier: string[] = []) => [...earlier, origin],
    )
    .addOption(SHARED_OPTIONS.mpp());
  addArchiveOptions(command).action(async (path: string, flags: Flags) => {
    const { serve } = await import("../../server/serve.ts");
    const { url, data, skippedLinks } = await serve(path, { ...flags, origins: flags.origin });
    if (skippedLinks.length > 0)
      note(
        `These links leave the folder, and are left out: ${listSome(skippedLinks)}. --follow-links takes them in.`,
      );
    present(
      flags,
      { url, data },
      `Serving ${path} at ${url} (Ctrl+C stops it)\nIts catalogue is in ${data}`,
    );
  });
}
