// A run as a SLURM array of shards, and a job that merges them.

import { chmod } from "node:fs/promises";
import { join, resolve } from "node:path";
import { checkInteger } from "../core/checks.ts";
import { packagePath } from "../core/package.ts";
import { createFolder, writeAtomically } from "../storage/atomic.ts";
import { absoluteLocation, isUrl } from "../storage/locations.ts";

export interface SlurmOptions {
  readonly shards: number;
  /** Those of `histoloom run`, from the current folder. */
  readonly runArguments: readonly string[];
}

function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Writes the script beside its logs, and returns its path. */
export async function writeSlurmScript(
  study: string,
  { shards, runArguments }: SlurmOptions,
): Promise<string> {
  checkInteger("The number of shards", shards, 1);
  const folder = isUrl(study) ? resolve("slurm") : resolve(study, "slurm");
  const path = join(folder, "submit.sh");
  const histoloom = [process.execPath, packagePath("dist/cli/main.js")].map(quoted).join(" ");
  const hasWorkers = runArguments.some((word) => /^--workers(=|$)/.test(word));
  const workers = hasWorkers ? "" : ` --workers "\${SLURM_CPUS_PER_TASK:-1}"`;
  const logTo = (name: string): string =>
    quoted(`--output=${folder.replaceAll("%", "%%")}/${name}.log`);
  await createFolder(folder);
  await writeAtomically(
    path,
    `#!/bin/bash
# Submits a Histoloom run in ${shards} shards, and a job that merges them. Run it again to resume.
# Its arguments go to sbatch, such as --partition=short --time=8:00:00.
#SBATCH --job-name=histoloom
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
set -euo pipefail
cd ${quoted(process.cwd())}

case "\${1:-}" in
  shard)
    exec ${histoloom} run --shard "$SLURM_ARRAY_TASK_ID/${shards}" --no-merge${workers} \\
      ${runArguments.map(quoted).join(" ")}
    ;;
  merge)
    exec ${histoloom} merge ${quoted(absoluteLocation(study))}
    ;;
  *)
    array=$(sbatch --parsable --array=1-${shards} ${logTo("shard-%a")} "$@" ${quoted(path)} shard)
    # After any end, so that a failed slide does not hold back the report.
    sbatch --dependency="afterany:\${array%%;*}" ${logTo("merge")} "$@" ${quoted(path)} merge
    ;;
esac
`,
  );
  await chmod(path, 0o755);
  return path;
}
