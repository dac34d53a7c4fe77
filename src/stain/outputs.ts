// Where each input's result goes: under its own name and subfolder, and never over an input.

import { join, relative, sep } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { findImages } from "../sources/image-files.ts";
import { fileNameOf, realLocation } from "../storage/locations.ts";

export interface Job {
  readonly input: string;
  /** Within the input's folder, or else the file's own name. */
  readonly name: string;
}

export async function jobsOf(input: string): Promise<Job[]> {
  return (await findImages([input])).map((file) => ({
    input: file,
    name: file === input ? fileNameOf(file) : relative(input, file),
  }));
}

/**
 * Earlier results in a folder within the inputs are not taken for inputs.
 *
 * @param keyOf The same for two names whose results would collide.
 */
export async function planOutputs(
  inputs: readonly string[],
  folder: string,
  keyOf: (name: string) => string,
): Promise<Job[]> {
  const output = await realLocation(folder);
  const taken = new Map<string, Job>();
  for (const input of inputs) {
    const holdsOutput = output.startsWith((await realLocation(input)) + sep);
    for (const job of await jobsOf(input)) {
      const real = await realLocation(job.input);
      if (holdsOutput && real.startsWith(output + sep)) continue;
      if (real === (await realLocation(join(output, job.name)))) {
        const message = `${job.input} lies in the output folder, and could be overwritten. Choose another folder.`;
        throw new HistoloomError("invalid-argument", message);
      }
      const other = taken.get(keyOf(job.name));
      if (other) {
        const message = `${other.input} and ${job.input} would get the same name. Rename one, or run them apart.`;
        throw new HistoloomError("invalid-argument", message);
      }
      taken.set(keyOf(job.name), job);
    }
  }
  return [...taken.values()];
}

export function withoutExtension(name: string): string {
  return name.replace(/\.[^./\\]+$/, "");
}
