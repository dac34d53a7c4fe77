// The two things that can be built and searched, a site of slides and a set of patches, and where their files lie.

import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { HistoloomError } from "../../core/errors.ts";
import { readTable } from "../../formats/table.ts";
import { readImage } from "../../sources/image-files.ts";
import { slideNameOf, withSlide } from "../../sources/open.ts";
import type { Owner } from "./database.ts";
import { type Coder, type Latent, latentsOfSlide } from "./latents.ts";
import { findFiled, findFiledSlides, placeOf, readCorners } from "./layout.ts";

/** Give `site` or `expName`. Paths default to SISH's, under `root`. */
export interface CollectionOptions {
  /** Default: the working folder. */
  readonly root?: string;
  /** A site, or `organ` for all. */
  readonly site?: string;
  readonly slidePath?: string;
  /** Take only slides that end in this. */
  readonly slideExt?: string;
  readonly mosaicPath?: string;
  readonly latentPath?: string;
  /** The name of a set of patches. */
  readonly expName?: string;
  readonly patchDataPath?: string;
  /** Their names and labels. */
  readonly patchLabelFile?: string;
  readonly indexMetaPath?: string;
  readonly resultPath?: string;
}

export interface Member {
  readonly path: string;
  readonly owner: Owner;
  /** Where its latents are, and under which name. */
  readonly folder: string;
  readonly stem: string;
  /** Whether stored latents are of its present patches. */
  fits(patches: readonly Latent[]): Promise<boolean>;
  encode(coder: Coder, signal?: AbortSignal): Promise<Latent[]>;
}

export interface Collection {
  readonly isOfPatches: boolean;
  readonly database: string;
  readonly results: string;
  readonly speedLog: string;
  /** @param by Slides are found by their own files, or where they are not at hand by their latents. */
  members(by: "slides" | "latents"): Promise<Member[]>;
}

const PATCH_HEADER = ["Patch Names", "label"];

function slideMembers(
  root: string,
  site: string,
  options: CollectionOptions,
): Collection["members"] {
  const {
    slidePath = join(root, "DATA", "WSI"),
    mosaicPath = join(root, "DATA", "MOSAICS"),
    latentPath = join(root, "DATA", "LATENT"),
  } = options;
  return async (by) => {
    const found = await (by === "slides"
      ? findFiledSlides(slidePath, site, options.slideExt)
      : findFiled(latentPath, site, (rest) => /^vqvae\/([^/]+)\.h5$/.exec(rest)?.[1]));
    return found.map((filed): Member => {
      const mosaic = join(placeOf(mosaicPath, filed), "coord_clean", `${filed.name}.h5`);
      return {
        path: filed.path,
        owner: { name: filed.name, diagnosis: filed.diagnosis, site: filed.site },
        folder: placeOf(latentPath, filed),
        stem: filed.name,
        fits: async (patches) =>
          isDeepStrictEqual(
            patches.map(({ corner }) => corner),
            await readCorners(mosaic),
          ),
        encode: (coder, signal) =>
          withSlide(filed.path, {}, async (slide) =>
            latentsOfSlide(slide, await readCorners(mosaic), coder, signal),
          ),
      };
    });
  };
}

function patchMembers(
  root: string,
  name: string,
  options: CollectionOptions,
): Collection["members"] {
  const {
    patchDataPath = join(root, "DATA_PATCH", "All"),
    patchLabelFile = join(root, "DATA_PATCH", "summary.csv"),
  } = options;
  return async () => {
    const { rows } = await readTable(patchLabelFile, PATCH_HEADER, {
      isRow: (first) => /\.\w{3,4}$/.test(first[0]),
    });
    return rows.map((row): Member => {
      const [file, diagnosis] = PATCH_HEADER.map((column) => row.text(column));
      if (!file || !diagnosis)
        throw new HistoloomError(
          "corrupt",
          `${patchLabelFile}, line ${row.line}: the name or the label is missing. Give both.`,
        );
      const path = join(patchDataPath, file);
      return {
        path,
        owner: { name: slideNameOf(file), diagnosis, site: "" },
        folder: join(root, "DATA_PATCH", `${name}_latent`),
        stem: slideNameOf(file),
        fits: async () => true,
        encode: async (coder) => [await coder.latentOf(await readImage(path))],
      };
    });
  };
}

export function collectionOf(options: CollectionOptions): Collection {
  const { root = ".", site, expName } = options;
  if ((site === undefined) === (expName === undefined))
    throw new HistoloomError(
      "invalid-argument",
      "Give either a site of slides (--site) or a set of patches (--exp-name).",
    );
  const place = site ?? join("PATCH", expName as string);
  const database = site
    ? join(root, "DATABASES", site)
    : join(root, "DATABASES_PATCH", expName as string);
  return {
    isOfPatches: site === undefined,
    database:
      options.indexMetaPath?.replace(/\.(pkl|safetensors)$/, "") ??
      join(database, "index_meta", "meta"),
    results: options.resultPath ?? join(root, "QUERY_RESULTS", place, "results.jsonl"),
    speedLog: join(root, "QUERY_SPEED", place, "speed_log.txt"),
    members: site
      ? slideMembers(root, site, options)
      : patchMembers(root, expName as string, options),
  };
}
