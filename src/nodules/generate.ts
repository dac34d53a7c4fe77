// NODE21's generation task: radiographs and nodules.json in, the same radiographs with nodules out.

import { createHash } from "node:crypto";
import { realpath } from "node:fs/promises";
import { join } from "node:path";
import { checkChoice, checkInteger } from "../core/checks.ts";
import { type ContainerFolders, containerFolders } from "../core/container.ts";
import { HistoloomError } from "../core/errors.ts";
import { isVolumeName, openVolume } from "../formats/volume-file.ts";
import { writeJson } from "../storage/atomic.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import { fileNameOf, joinLocation } from "../storage/locations.ts";
import { readBoxes } from "./boxes.ts";
import { holdsLibrary, openNoduleLibrary } from "./library.ts";
import { addNodules, type GeneratedImage, type RadiographOptions } from "./radiograph.ts";

export interface NoduleOptions extends RadiographOptions {
  /** A folder with `nodule_patches` and `ct_nodules.csv`. Without one, nodules are procedural. */
  readonly library?: string;
  /** From 0 to 1. */
  readonly onProgress?: (share: number) => void;
}

/** What placements.json holds. */
export interface NoduleRecord {
  readonly formatVersion: 1;
  readonly seed: number;
  readonly images: readonly GeneratedImage[];
}

const outputNameOf = (file: string): string =>
  fileNameOf(file).replace(/\.(?!mha$)(nii\.gz|\w+)$/i, ".mha");

/** Undefined for a file that cannot be read, which is reported in its turn. */
async function digestOfImage(file: string): Promise<string | undefined> {
  try {
    const volume = await openVolume(file);
    const hash = createHash("sha256").update(`${volume.size} ${volume.type}`);
    for await (const bytes of volume.read()) hash.update(bytes);
    return hash.digest("hex");
  } catch {
    return undefined;
  }
}

async function findRadiographs(input: string, output: string): Promise<string[]> {
  const misuse = (message: string): HistoloomError =>
    new HistoloomError("invalid-argument", message);
  if (!(await isFolder(input)))
    throw misuse(`${input} is no folder. Name the one with the images and nodules.json.`);
  const [from, to] = await Promise.all(
    [input, output].map((path) => realpath(path).catch(() => path)),
  );
  if (from === to)
    throw misuse(
      `${output} is the input itself, whose images would be overwritten. Choose another output.`,
    );
  const files = (await listFiles(input, async () => false)).filter(isVolumeName);
  if (files.length === 0)
    throw new HistoloomError(
      "not-found",
      `${input} holds no .mha image. histoloom convert makes them from DICOM or PNG.`,
    );
  const seen = new Map<string, string>();
  for (const file of files.length > 1 ? files : []) {
    for (const key of [outputNameOf(file).toLowerCase(), (await digestOfImage(file)) ?? file]) {
      if (seen.has(key))
        throw new HistoloomError(
          "unsupported",
          `${file} is a duplicate of ${seen.get(key)}, by its pixels or its name. Remove one of them.`,
        );
      seen.set(key, file);
    }
  }
  return files;
}

/**
 * Writes each image with a nodule in every box, results.json and placements.json. A faulty box or
 * image is listed in its `errors`, and stops no other.
 */
export async function generateNodules(
  input: string,
  output: string,
  options: NoduleOptions = {},
): Promise<NoduleRecord & { warnings: readonly string[] }> {
  const { seed = 0, units = "pixels" } = options;
  checkInteger("seed", seed);
  checkChoice("units", units, ["pixels", "millimetres"]);
  const files = await findRadiographs(input, output);
  const corners = await readBoxes(joinLocation(input, "nodules.json"));
  const library =
    options.library === undefined ? undefined : await openNoduleLibrary(options.library);
  const images: GeneratedImage[] = [];
  for (const file of files) {
    const record = {
      input: fileNameOf(file),
      output: outputNameOf(file),
      placements: [],
      errors: [],
      warnings: [],
    };
    try {
      await addNodules(await openVolume(file), corners, output, { ...options, library, record });
      images.push(record);
    } catch (error) {
      if (!(error instanceof HistoloomError)) throw error;
      images.push({ ...record, output: null, placements: [], errors: [error.message] });
    }
    options.onProgress?.(images.length / files.length);
  }
  const listed = (filename: string | null): object[] =>
    filename ? [{ type: "metaio_image", filename }] : [];
  const record = { formatVersion: 1, seed, images } as const;
  await writeJson(join(output, "placements.json"), record);
  await writeJson(
    join(output, "results.json"),
    images.map((image) => ({
      outputs: listed(image.output),
      inputs: listed(image.input),
      error_messages: image.errors,
    })),
  );
  return { ...record, warnings: library?.warnings ?? [] };
}

/** The container's contract. The library is the one among the models, or else `resources/nodules`, if either is there. */
export async function runNoduleChallenge(
  options: NoduleOptions & ContainerFolders = {},
): ReturnType<typeof generateNodules> {
  const { input, output, models, resources } = containerFolders(options);
  let { library } = options;
  for (const folder of [models, join(resources, "nodules")])
    library ??= (await holdsLibrary(folder)) ? folder : undefined;
  return generateNodules(input, output, { ...options, library, pictures: false });
}
