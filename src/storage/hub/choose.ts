import { posix } from "node:path";
import { HistoloomError } from "../../core/errors.ts";
import type { RemoteFile } from "./repository.ts";

/** Best first. */
const WEIGHT_FORMATS = [/\.safetensors$/, /\.(bin|pt|pth|ckpt)$/, /\.onnx$/];
/** What trainers save beside the weights, with the same extensions. */
const TRAINING_STATE = /(^|\/)(training_args|optimizer|scheduler|scaler|rng_state)[^/]*$/;
const USUAL_WEIGHTS = /^(pytorch_)?model\.\w+$/;
const CONFIGURATIONS = ["config.json", "preprocessor_config.json"];
const MAX_LISTED = 30;

function listNames(files: readonly RemoteFile[]): string {
  const lines = files.slice(0, MAX_LISTED).map(({ name }) => `\n  ${name}`);
  const rest = files.length - lines.length;
  return lines.join("") + (rest > 0 ? `\n  and ${rest} more` : "");
}

function bestWeights(repository: string, offered: readonly RemoteFile[]): RemoteFile {
  const byFormat = WEIGHT_FORMATS.map((format) =>
    offered.filter(({ name }) => format.test(name) && !TRAINING_STATE.test(name)),
  );
  const candidates = byFormat.find((files) => files.length > 0);
  if (candidates === undefined) {
    const message = `${repository} has no weights file that we recognise. Choose with --file from:${listNames(offered)}`;
    throw new HistoloomError("not-found", message);
  }
  const usual = candidates.filter(({ name }) => USUAL_WEIGHTS.test(name));
  const best = usual.length > 0 ? usual : candidates;
  if (best.length === 1) return best[0];
  const message = `${repository} has several weights files. Choose with --file from:${listNames(byFormat.flat())}`;
  throw new HistoloomError("invalid-argument", message);
}

/** The weights, and the configuration beside them or else at the top of the repository. */
function defaultFiles(repository: string, offered: readonly RemoteFile[]): RemoteFile[] {
  const weights = bestWeights(repository, offered);
  const find = (name: string): RemoteFile | undefined => offered.find((file) => file.name === name);
  const configurations = CONFIGURATIONS.flatMap(
    (name) => find(posix.join(posix.dirname(weights.name), name)) ?? find(name) ?? [],
  );
  return [weights, ...configurations];
}

function namedFile(repository: string, offered: readonly RemoteFile[], name: string): RemoteFile {
  const file = offered.find((file) => file.name === name);
  if (file) return file;
  throw new HistoloomError(
    "not-found",
    `${repository} has no file ${name}. Choose from:${listNames(offered)}`,
  );
}

/** Judged by the rules of every system, since backslashes and colons make paths on Windows. */
function staysInFolder(name: string): boolean {
  return name.split("/").every((part) => !/^[. ]*$|[\\:\p{Cc}]/u.test(part));
}

/** The files with the given names, or the default ones. All are safe to join to a folder. */
export function chooseFiles(
  repository: string,
  offered: readonly RemoteFile[],
  names: readonly string[] = [],
): RemoteFile[] {
  const chosen =
    names.length === 0
      ? defaultFiles(repository, offered)
      : [...new Set(names)].map((name) => namedFile(repository, offered, name));
  const unsafe = chosen.find(({ name }) => !staysInFolder(name));
  if (unsafe === undefined) return chosen;
  throw new HistoloomError(
    "corrupt",
    `${repository} names a file "${unsafe.name}", which could leave the output folder. Nothing was downloaded; do not trust this source.`,
  );
}
