import { HistoloomError, messageOf } from "../core/errors.ts";
import { mean } from "../core/numbers.ts";
import { dscsi, ssim } from "../imaging/similarity.ts";
import { readImage } from "../sources/image-files.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf, joinLocation } from "../storage/locations.ts";
import { jobsOf } from "./outputs.ts";

export interface Likeness {
  readonly ssim: number;
  readonly dscsi: number;
}

export interface Comparison extends Likeness {
  /** Of two folders, whose figures are the means of these. */
  readonly files?: readonly (Likeness & { readonly name: string })[];
}

async function comparePair(a: string, b: string): Promise<Likeness> {
  const [first, second] = [await readImage(a), await readImage(b)];
  try {
    return { ssim: ssim(first, second), dscsi: dscsi(first, second) };
  } catch (cause) {
    if (!(cause instanceof HistoloomError)) throw cause;
    throw new HistoloomError(
      cause.code,
      `${displayNameOf(a)} and ${displayNameOf(b)}: ${messageOf(cause)}`,
      { cause },
    );
  }
}

/** Compares two images, or each image of one folder with its namesake in another. */
export async function compareImages(
  a: string,
  b: string,
  { signal, onProgress }: { readonly signal?: AbortSignal; onProgress?(share: number): void } = {},
): Promise<Comparison> {
  const areFolders = [await isFolder(a), await isFolder(b)];
  if (!areFolders.includes(true)) return comparePair(a, b);
  if (areFolders.includes(false)) {
    const message = `Only one of ${a} and ${b} is a folder. Give two images or two folders.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const jobs = await jobsOf(a);
  const files: NonNullable<Comparison["files"]>[number][] = [];
  for (const { input, name } of jobs) {
    signal?.throwIfAborted();
    files.push({ name, ...(await comparePair(input, joinLocation(b, name))) });
    onProgress?.(files.length / jobs.length);
  }
  return {
    ssim: mean(files.map((file) => file.ssim)),
    dscsi: mean(files.map((file) => file.dscsi)),
    files,
  };
}
