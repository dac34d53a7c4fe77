import type { Command } from "commander";
import { type CommonFlags, defineCommand } from "../options.ts";
import { EXIT, formatColumns, present } from "../output.ts";
import { queueOption } from "../study-options.ts";

async function doctor(flags: CommonFlags & { readonly queue?: string }): Promise<void> {
  const { checkMachine } = await import("../../study/doctor.ts");
  const findings = await checkMachine(flags);
  const rows = findings.flatMap(({ status, name, detail, remedy }) => [
    [status, name, detail],
    ...(remedy ? [["", "", `→ ${remedy}`]] : []),
  ]);
  present(flags, findings, formatColumns(rows));
  if (findings.some(({ status }) => status === "broken")) process.exitCode = EXIT.failed;
}

export function addDoctor(program: Command): void {
  defineCommand(
    program,
    "doctor",
    "try this machine's codecs, devices and fast paths, and say how to get what is missing",
    "doctor --queue redis://head-node:6379",
  )
    .addOption(queueOption("also try this queue"))
    .action(doctor);
}
