// The feature files of a cohort, on disk or remote.

import { LRUCache } from "lru-cache";
import { HistoloomError } from "../core/errors.ts";
import { sum } from "../core/numbers.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { listSome } from "../core/words.ts";
import {
  checkFeaturesAreFinite,
  FEATURE_EXTENSIONS,
  readFeatures,
} from "../formats/feature-file.ts";
import { momentsOf, type Scaling } from "../stats/scaling.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import {
  displayNameOf,
  fileNameOf,
  isHttp,
  isPresent,
  joinLocation,
} from "../storage/locations.ts";
import { TempFileCache } from "../storage/temp-files.ts";

export interface StoreOptions {
  /** Features that are kept in memory between epochs. Default 2048. */
  readonly memoryMegabytes?: number;
  readonly signal?: AbortSignal;
}

/** MANTA's two, CLAM's and a study's, and the folder itself. */
const PLACES = [
  "kidney-features/pt_files",
  "features",
  "pt_files",
  "features/pt_files",
  "kidney-features/h5_files",
  "h5_files",
  "features/h5_files",
  "",
];
/** Enough to tell a slide's spread. */
const SAMPLED_PATCHES = 256;

export class FeatureStore {
  readonly root: string;
  /** Of every slide's features. Known once they are checked. */
  width: number | undefined;
  readonly #signal: AbortSignal | undefined;
  readonly #files = new Map<string, string>();
  readonly #spreads = new Map<string, Scaling>();
  readonly #memory: LRUCache<string, Tensor>;
  readonly #copies = new TempFileCache({ maxFiles: Number.MAX_SAFE_INTEGER });
  /** The one that served last comes first. */
  #patterns = PLACES.flatMap((place) =>
    FEATURE_EXTENSIONS.map((extension) => ({ place, extension })),
  );

  constructor(root: string, { memoryMegabytes = 2048, signal }: StoreOptions = {}) {
    this.root = root;
    this.#signal = signal;
    this.#memory = new LRUCache({
      maxSize: 1 + Math.round(memoryMegabytes * 2 ** 20),
      sizeCalculation: ({ data }) => 1 + data.byteLength,
    });
  }

  /** The slides that the first place with any holds. */
  async list(): Promise<string[]> {
    if (isHttp(this.root))
      throw new HistoloomError(
        "invalid-argument",
        `${displayNameOf(this.root)} cannot be listed, since HTTP has no folders. Name its slides with --csv.`,
      );
    for (const place of PLACES) {
      const folder = joinLocation(this.root, place);
      const names = (await isFolder(folder))
        ? (await listFiles(folder, async () => false)).map(fileNameOf)
        : [];
      const ids = names
        .filter((name) => FEATURE_EXTENSIONS.some((extension) => name.endsWith(extension)))
        .map((name) => name.replace(/\.\w+$/, ""));
      if (ids.length > 0) return [...new Set(ids)];
    }
    throw new HistoloomError(
      "not-found",
      `${displayNameOf(this.root)} holds no features. Give a study, or a folder of <slide_id>.pt or .h5.`,
    );
  }

  async locate(
    slide: string,
    extensions: readonly string[] = FEATURE_EXTENSIONS,
  ): Promise<string | undefined> {
    for (const pattern of this.#patterns.filter(({ extension }) =>
      extensions.includes(extension),
    )) {
      const location = joinLocation(this.root, pattern.place, slide + pattern.extension);
      if (!(await isPresent(location))) continue;
      if (extensions === FEATURE_EXTENSIONS)
        this.#patterns = [...new Set([pattern, ...this.#patterns])];
      return location;
    }
    return undefined;
  }

  /** Names every slide whose file is missing. */
  async find(slides: readonly string[]): Promise<void> {
    const missing: string[] = [];
    for (const slide of slides) {
      const location = this.#files.get(slide) ?? (await this.locate(slide));
      if (location) this.#files.set(slide, location);
      else missing.push(slide);
    }
    if (missing.length === 0) return;
    const message = `${displayNameOf(this.root)} has no features of ${missing.length} of the ${slides.length} slides: ${listSome(missing)}. Make them, or take those slides out of the table.`;
    throw new HistoloomError("not-found", message);
  }

  /** Reads every file once, so that a bad one is named before any training. */
  async check(slides: readonly string[], onProgress?: (share: number) => void): Promise<number> {
    await this.find(slides);
    for (const slide of slides) {
      const rows = rowsOf(await this.read(slide));
      const step = Math.ceil(rows.length / SAMPLED_PATCHES);
      this.#spreads.set(slide, momentsOf(rows.filter((_, i) => i % step === 0)));
      onProgress?.(this.#spreads.size / slides.length);
    }
    return this.width as number;
  }

  /** Over the patches of some checked slides, each slide counting the same. */
  scalingOf(slides: readonly string[]): Scaling {
    const spreads = slides.map((slide) => this.#spreads.get(slide) as Scaling);
    const { means } = momentsOf(spreads.map((spread) => spread.means));
    const variances = means.map(
      (mean, j) =>
        sum(spreads.map((spread) => spread.deviations[j] ** 2 + (spread.means[j] - mean) ** 2)) /
        spreads.length,
    );
    // A feature that hardly varies here may do so in a new slide, and must not then swamp the rest.
    const floor = 1e-3 * (sum(variances) / variances.length) || 1;
    return { means, deviations: variances.map((variance) => Math.sqrt(variance + floor)) };
  }

  async read(slide: string): Promise<Tensor> {
    this.#signal?.throwIfAborted();
    const known = this.#memory.get(slide);
    if (known) return known;
    await this.find([slide]);
    const location = this.#files.get(slide) as string;
    const features = await this.#copies.use(location, readFeatures);
    const [patches, width] = features.shape;
    this.width ??= width;
    if (patches === 0 || width !== this.width) {
      const problem =
        patches === 0
          ? "no patches. Take it out of the table"
          : `features of ${width} numbers, and not ${this.width}. Use one encoder throughout`;
      throw new HistoloomError("corrupt", `${displayNameOf(location)} has ${problem}.`);
    }
    if (!this.#spreads.has(slide)) checkFeaturesAreFinite(location, features);
    this.#memory.set(slide, features);
    return features;
  }

  close(): void {
    this.#copies.close();
  }
}

export async function withFeatures<T>(
  root: string,
  options: StoreOptions,
  work: (store: FeatureStore) => Promise<T>,
): Promise<T> {
  const store = new FeatureStore(root, options);
  try {
    return await work(store);
  } finally {
    store.close();
  }
}
