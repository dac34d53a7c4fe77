// Writes the patches/masks/metadata layout of Valuing Vicinity, from annotations or label images.

import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { listAnnotationFiles } from "../annotations/files.ts";
import { numberClasses } from "../annotations/folders.ts";
import { classesOf, LabelMap } from "../annotations/label-map.ts";
import { checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { boundsOf, intersect, reducedSize } from "../core/geometry.ts";
import type { Labels } from "../core/raster.ts";
import { listSome } from "../core/words.ts";
import { encodeImage } from "../formats/images.ts";
import { encodeNpy } from "../formats/npy.ts";
import { coveredShare } from "../imaging/stretched-mask.ts";
import { stemOf, withUniqueNames } from "../sources/batch.ts";
import { valueReaderOf } from "../sources/mask-values.ts";
import { withSlide } from "../sources/open.ts";
import { writeAtomically, writeJson } from "../storage/atomic.ts";
import { exists } from "../storage/file.ts";
import { isFolder } from "../storage/listing.ts";
import { findSlideTissue } from "../tissue/overview.ts";
import { type PatchAnnotations, readSlideAnnotations } from "./annotated.ts";
import { namedAfter, openPatchFolder } from "./folder.ts";
import { type Patch, patchesOnGrid } from "./grid.ts";
import { checkShapesAgree, findCompanion, readPatchLabels, sharesOf } from "./masks.ts";
import { forEachSlide, type PatchRun, type PatchRunOptions, type SlideWork } from "./run.ts";
import {
  readClassValues,
  readVicinityConfig,
  VICINITY_CONFIG,
  type VicinityConfig,
  vicinityNamesOf,
} from "./vicinity-files.ts";

export interface VicinityOptions extends PatchRunOptions, PatchAnnotations {
  /** In place of annotations: an image of class numbers, or a folder of them named after their slides. */
  readonly labelImages?: string;
  /** Default: 1, 2, … by name. What is not annotated is `background` or `none`, or else 0 or −1. */
  readonly values?: Readonly<Record<string, number>>;
  /** Default 256, at a downsample of 1. */
  readonly patchSize?: number;
  readonly downsample?: number;
  /** The share of a patch that must be tissue. Default 0.1. At 0 all are kept, and no pixel size is needed. */
  readonly minTissue?: number;
  readonly keepInk?: boolean;
}

type LabelSource = (patch: Patch) => Labels | Promise<Labels>;

const LABEL_MAP = "label_map.json";
const THUMBNAIL_DOWNSAMPLE = 100;

async function valuesOf({
  annotations,
  values,
  exclude,
}: VicinityOptions): Promise<Readonly<Record<string, number>> | undefined> {
  const files =
    annotations &&
    ((await isFolder(annotations)) ? await listAnnotationFiles(annotations) : [annotations]);
  const given = values ?? (files ? await numberClasses(files, { exclude }) : undefined);
  if (given === undefined || !files || "background" in given || "none" in given) return given;
  return Object.values(given).includes(0) ? { none: -1, ...given } : { background: 0, ...given };
}

/** Slides can be added to a dataset, but not at another scale or with other numbers for its classes. */
async function checkDatasetAgrees(
  root: string,
  config: VicinityConfig,
  values: VicinityOptions["values"],
): Promise<void> {
  const stored = await readVicinityConfig(root);
  const numbers =
    values && (await exists(join(root, LABEL_MAP)))
      ? await readClassValues(join(root, LABEL_MAP))
      : {};
  const isRenumbered = Object.entries(numbers).some(([name, value]) => values?.[name] !== value);
  if (!isRenumbered && isDeepStrictEqual(stored ?? config, config)) return;
  const fault = isRenumbered
    ? `numbers its classes otherwise. Give its ${LABEL_MAP} as --label-map, or choose`
    : "has another patch size or downsample. Choose";
  throw new HistoloomError("invalid-argument", `${root} ${fault} another output.`);
}

async function writeSlide(
  work: SlideWork,
  root: string,
  labelsOf: LabelSource,
  options: VicinityOptions,
): Promise<number> {
  const { slide, name } = work;
  const { patchSize: size = 256, downsample = 1, minTissue = 0.1 } = options;
  const tissue = minTissue > 0 ? (await findSlideTissue(slide, options.keepInk)).tissue : undefined;
  const region = boundsOf(slide);
  const patches = [
    ...patchesOnGrid({ region, footprint: size * downsample, size, edges: "keep" }),
  ].filter(
    (patch) => !tissue || coveredShare(tissue, slide, intersect(patch, region)) >= minTissue,
  );
  const isOurs = namedAfter(name, /^_\d+_\d+_(-?\d+\.png|mask\.npy|metadata\.yml)$/);
  const folders = await Promise.all(
    ["patches", "masks", "metadata"].map((own) => openPatchFolder(join(root, name, own), isOurs)),
  );
  const [images, masks, metadata] = folders;
  for await (const [patch, png] of work.extract(patches, { format: "png" })) {
    const { data } = await labelsOf(patch);
    const shares = sharesOf(data);
    const names = vicinityNamesOf(`${name}_${patch.row}_${patch.column}`, shares[0][0]);
    const fitsBytes = shares.every(([value]) => value >= 0 && value <= 255);
    masks.write(
      names.mask,
      encodeNpy({ data: fitsBytes ? new Uint8Array(data) : data, shape: [size, size] }),
    );
    // PyYAML takes 1e-7 for text, and 1 for a whole number.
    const lines = shares
      .sort(([a], [b]) => a - b)
      .map(([value, share]) => `${value}: ${share.toFixed(16).replace(/(?<=\.\d+?)0+$/, "")}\n`);
    metadata.write(names.metadata, lines.join(""));
    images.write(names.image, png);
  }
  for (const folder of folders) folder.finish();
  const thumbnail = await slide.readResized(region, reducedSize(slide, THUMBNAIL_DOWNSAMPLE), {
    rgb: true,
  });
  await writeAtomically(
    join(root, name, `${name}_thumbnail.png`),
    await encodeImage(thumbnail, "png"),
  );
  return patches.length;
}

export async function writeVicinityPatches(
  locations: readonly string[],
  root: string,
  options: VicinityOptions,
): Promise<PatchRun> {
  const { annotations, labelImages, patchSize = 256, downsample = 1 } = options;
  checkInteger("The patch size", patchSize, 1);
  checkPositive("The downsample", downsample);
  checkShare("The least share of tissue", options.minTissue ?? 0);
  if ((annotations === undefined) === (labelImages === undefined))
    throw new HistoloomError("invalid-argument", "Give either --annotations or --label-images.");
  const values = await valuesOf(options);
  await checkDatasetAgrees(root, { patchSize, downsample }, values);
  await writeAtomically(
    join(root, VICINITY_CONFIG),
    `patch_size: ${patchSize}\ndownsample: ${downsample}\n`,
  );
  if (values) await writeJson(join(root, LABEL_MAP), values);
  const background = values?.background ?? values?.none ?? 0;

  return forEachSlide(withUniqueNames(locations), options, async (work) => {
    if (labelImages !== undefined) {
      const names = [".png", ".tif", ".tiff", "_mask.tif"].map(
        (ending) => stemOf(work.location) + ending,
      );
      const file = await findCompanion(labelImages, names);
      return withSlide(file, {}, async (image) => {
        checkShapesAgree(image.name, image, work.slide);
        const valueAt = await valueReaderOf(image, file);
        return writeSlide(
          work,
          root,
          (patch) => readPatchLabels(image, valueAt, work.slide, patch, background),
          options,
        );
      });
    }
    const shapes = await readSlideAnnotations(work, annotations as string, options);
    const map = new LabelMap(shapes, { values, background });
    const unnumbered = classesOf(shapes).filter((name) => !Object.hasOwn(map.values, name));
    if (unnumbered.length > 0)
      work.warn(`These classes have no value, and were left out: ${listSome(unnumbered)}.`);
    return writeSlide(work, root, (patch) => map.paint(patch, patch.size), options);
  });
}
