import type { Command } from "commander";
import type { ActiveSlide } from "../../study/status.ts";
import { type CommonFlags, defineCommand } from "../options.ts";
import { formatPairs, present } from "../output.ts";
import { queueOption } from "../study-options.ts";

const LISTED_FAILURES = 20;

function describeActive({ id, process, share }: ActiveSlide): [string, string] {
  return ["Working on", `${id} (${process ?? `${Math.floor(100 * (share ?? 0))}%`})`];
}

async function status(
  location: string | undefined,
  flags: CommonFlags & { readonly queue?: string },
  command: Command,
): Promise<void> {
  if ((location ?? flags.queue) === undefined) command.error("error: Name a study, or a --queue.");
  const { queueStatus, studyStatus } = await import("../../study/status.ts");
  const study = location === undefined ? undefined : await studyStatus(location);
  const queue = flags.queue === undefined ? undefined : await queueStatus(flags.queue);
  const lines: [string, string][] = [];
  if (study) {
    const { total, ...counts } = study.slides;
    const states = Object.entries(counts).map(([state, count]) => `${count} ${state}`);
    lines.push(["Slides", `${total}: ${states.join(", ")}`]);
  }
  if (queue) lines.push(["Workers", `${queue.workers}`], ["Queued", `${queue.queued}`]);
  lines.push(...((queue ?? study)?.working ?? []).map(describeActive));
  for (const { id, error } of study?.failed.slice(0, LISTED_FAILURES) ?? [])
    lines.push(["Failed", `${id}: ${error}`]);
  if (study && study.failed.length > LISTED_FAILURES) lines.push(["", "--json lists the others."]);
  present(flags, { ...study, queue }, formatPairs(lines));
}

export function addStatus(program: Command): void {
  defineCommand(
    program,
    "status",
    "show how far a study has come, and what a queue is doing",
    "status study --queue redis://head-node:6379",
  )
    .argument("[study]", "a folder or s3:// address")
    .addOption(queueOption("also its workers, and how far each slide is"))
    .action(status);
}
