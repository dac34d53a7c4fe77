// What `segment` and `multiscale` share.

import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { HistoloomError } from "../core/errors.ts";
import type { TissuePredictions } from "../segment/predict.ts";
import { describeDevice } from "./encoder-options.ts";
import { type CommonFlags, numberOption, SHARED_OPTIONS } from "./options.ts";
import { EXIT, formatColumns, formatPairs, note, present } from "./output.ts";

export function addMappingOptions(command: Command): Command {
  return command
    .addOption(SHARED_OPTIONS.mpp())
    .option("--everywhere", "on a slide, take the glass too")
    .addOption(SHARED_OPTIONS.keepInk())
    .addOption(
      numberOption(
        "--label-downsample <n>",
        "how much smaller than the slide its label pyramid is (default: 1)",
      ),
    );
}

/** Says which inputs failed, and sets the exit status. */
export function noteFailures(results: readonly object[]): number {
  const failures = results.flatMap((result) => ("error" in result ? [result.error] : []));
  for (const failure of failures) note(`error: ${failure}`);
  if (failures.length > 0) process.exitCode = EXIT.failed;
  return failures.length;
}

export function presentPredictions(
  flags: CommonFlags,
  inputs: readonly string[],
  folder: string,
  result: TissuePredictions,
): void {
  const { results, classes } = result;
  const done = results.length - noteFailures(results);
  const pixels = classes.map((_, i) =>
    results.reduce((total, one) => total + ("areas" in one ? one.areas[i].pixels : 0), 0),
  );
  const all = pixels.reduce((a, b) => a + b) || 1;
  const table = formatColumns([
    ["Id", "Class", "Share"],
    ...classes.map(({ id, name }, i) => [String(id), name, pixels[i] / all]),
  ]);
  const summary = formatPairs([
    ["Done", `${done} of ${results.length}, in ${folder}`],
    ["Device", describeDevice(result)],
    ...inputs
      .filter((input) => existsSync(join(input, "study.json")))
      .map((study) => ["View", `histoloom serve ${study}`] as const),
  ]);
  present(flags, result, `${table}\n\n${summary}`);
}

/** Reads `--key value…` as the keys of a configuration file. A key alone is true, and several values are a list. */
export function parseOverrides(words: readonly string[]): Record<string, unknown> {
  const entries: [key: string, values: string[]][] = [];
  for (const word of words) {
    const [, key, attached] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (key) entries.push([key, []]);
    const [text, last] = [key ? attached : word, entries.at(-1)];
    if (!last)
      throw new HistoloomError(
        "invalid-argument",
        `${word} follows no --key. Give keys as --epochs 10.`,
      );
    if (text !== undefined) last[1].push(text);
  }
  return Object.fromEntries(
    entries.map(([key, values]) => [
      key,
      values.length > 1 ? values : values.length === 0 || values[0],
    ]),
  );
}
