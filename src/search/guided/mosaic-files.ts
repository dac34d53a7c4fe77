import { rm } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { findImages } from "../../sources/image-files.ts";
import { slideNameOf, withSlide } from "../../sources/open.ts";
import { exists } from "../../storage/file.ts";
import {
  type Batch,
  findFiledSlides,
  forEachFile,
  planOf,
  readCorners,
  sideOf,
  type Watchers,
  writeCorners,
} from "./layout.ts";
import { cleanMosaic, type MosaicOptions, mosaicOf } from "./mosaic.ts";
import { readDebrisModel } from "./patch-filters.ts";

export interface MosaicFileOptions extends MosaicOptions, Watchers {
  /** The slides of one site, diagnosis and resolution. */
  readonly slideDataPath: string;
  /** CLAM's patches of them. Without it, we find the tissue. */
  readonly slidePatchPath?: string;
  /** For `coord/<slide>.h5`. */
  readonly savePath: string;
  /** A debris filter: JSON from `trainDebrisFilter`, or SISH's pickle. */
  readonly debris?: string;
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
}

/** A slide that has its mosaic is passed over. */
export async function writeMosaics(options: MosaicFileOptions): Promise<Batch> {
  const { slideDataPath, slidePatchPath: given, savePath, mpp } = options;
  const debris = options.debris === undefined ? undefined : await readDebrisModel(options.debris);
  const patches = given && (await exists(join(given, "patches"))) ? join(given, "patches") : given;
  const slides = (await findImages([slideDataPath])).map((path) => ({
    path,
    file: `${slideNameOf(path)}.h5`,
  }));
  return forEachFile(slides, options, async ({ path, file }) => {
    const target = join(savePath, "coord", file);
    if (await exists(target)) return;
    await withSlide(path, { mpp }, async (slide) => {
      const plan = patches
        ? { corners: await readCorners(join(patches, file)), side: sideOf(slide) }
        : await planOf(slide);
      await writeCorners(target, await mosaicOf(slide, plan, debris, options));
    });
  });
}

export interface CleanOptions extends Watchers {
  /** A site's folder of slides, and its folder of mosaics. */
  readonly siteSlidePath: string;
  readonly siteMosaicPath: string;
}

/** Divides each `coord` into `coord_clean`, and `coord_artifacts` for what fell on glass. */
export async function cleanMosaics(options: CleanOptions): Promise<Batch> {
  const site = resolve(options.siteSlidePath);
  return forEachFile(
    await findFiledSlides(dirname(site), basename(site)),
    options,
    ({ path, name, diagnosis, resolution }) =>
      withSlide(path, {}, async (slide) => {
        const fileIn = (folder: string): string =>
          join(options.siteMosaicPath, diagnosis, resolution, folder, `${name}.h5`);
        const [clean, glass] = await cleanMosaic(
          slide,
          await readCorners(fileIn("coord")),
          sideOf(slide),
        );
        await writeCorners(fileIn("coord_clean"), clean);
        await (glass.length > 0
          ? writeCorners(fileIn("coord_artifacts"), glass)
          : rm(fileIn("coord_artifacts"), { force: true }));
      }),
  );
}
