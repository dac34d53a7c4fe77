import { HistoloomError } from "../core/errors.ts";
import type { Rect } from "../core/geometry.ts";
import { lazy } from "../core/lazy.ts";
import { roundTo } from "../core/numbers.ts";
import type { RgbImage } from "../core/raster.ts";
import type { Encoder } from "../encoders/encoder.ts";
import { type EncoderIdentity, type EncoderOptions, hasChoice } from "../encoders/options.ts";
import { embedPatches } from "../encoders/patches.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { fitStain, normaliseImage } from "../stain/normalise.ts";
import { absoluteLocation, displayNameOf } from "../storage/locations.ts";
import { Archive, type Match, type MatchOptions, PATCHES_PER_SLIDE } from "./archive.ts";
import {
  DEFAULT_SCALE,
  embedRegion,
  embedWhole,
  isSlide,
  openIndexEncoder,
  stainedAs,
  tissuePatches,
} from "./features.ts";
import type { Entry } from "./manifest.ts";

export interface Hit {
  readonly name: string;
  readonly label: string;
  /** From 0 for the same to 2, with about 1 for unrelated. */
  readonly distance: number;
  readonly patient?: string;
  readonly path: string;
  /** In a slide: the matching patch, in level-0 pixels. */
  readonly region?: Rect;
}

export interface SearchOptions {
  /** Default 5. */
  readonly k?: number;
  /** Compare with every patch. It is slower in a large archive, and misses nothing. */
  readonly exact?: boolean;
  /** Search with this part of the file, in level-0 pixels. */
  readonly region?: Rect;
  /** For a region: leave out its own slide, as a search with a whole slide always does. */
  readonly othersOnly?: boolean;
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
}

/** An index with its encoder. It sees the index as it stood when it was opened. */
export interface SearchIndex {
  readonly encoder: EncoderIdentity;
  /** An image or a region finds patches and images. A slide finds slides. */
  search(query: string | RgbImage, options?: SearchOptions): Promise<Hit[]>;
  close(): Promise<void>;
}

function hitOf({ entry: { name, label, patient, location }, distance, region }: Match): Hit {
  return {
    name,
    label,
    distance: roundTo(distance, 5),
    patient,
    path: displayNameOf(location),
    region,
  };
}

export class Searcher implements SearchIndex {
  readonly archive: Archive;
  readonly encoder: EncoderIdentity;
  readonly #entries: ReadonlyMap<string, Entry>;
  /** A slide of the index is searched for by its stored vectors, which needs no encoder. */
  readonly #loadEncoder: () => Promise<Encoder>;
  #loaded: Encoder | undefined;

  private constructor(archive: Archive, options: EncoderOptions) {
    this.archive = archive;
    this.encoder = archive.manifest.encoder;
    this.#entries = new Map(archive.manifest.entries.map((entry) => [entry.location, entry]));
    this.#loadEncoder = lazy(async () => {
      this.#loaded = await openIndexEncoder(archive.folder, archive.manifest, options);
      return this.#loaded;
    });
  }

  static async open(folder: string, options: EncoderOptions = {}): Promise<Searcher> {
    const searcher = new Searcher(await Archive.open(folder), options);
    try {
      if (hasChoice(options)) await searcher.#loadEncoder();
      return searcher;
    } catch (error) {
      await searcher.close();
      throw error;
    }
  }

  async search(query: string | RgbImage, options: SearchOptions = {}): Promise<Hit[]> {
    const { k = 5, exact } = options;
    if (typeof query === "string")
      return (await this.matchFile(query, { ...options, k })).map(hitOf);
    const { stain } = this.archive.manifest;
    const image = stain ? await normaliseImage(query, fitStain(query, stain)) : query;
    const { data } = await (await this.#loadEncoder()).encode([image]);
    return (await this.archive.nearestPatches(data, { k, exact })).map(hitOf);
  }

  async matchEntry(entry: Entry, options: MatchOptions): Promise<Match[]> {
    const vectors = await this.archive.vectorsOf(entry);
    return entry.slide
      ? this.archive.nearestEntries(vectors, options)
      : this.archive.nearestPatches(vectors[0], options);
  }

  matchFile(given: string, options: SearchOptions & MatchOptions): Promise<Match[]> {
    const { region, othersOnly, mpp, accepts } = options;
    const location = absoluteLocation(given);
    const known = this.#entries.get(location);
    const amongOthers = {
      ...options,
      accepts: (entry: Entry) => entry !== known && accepts?.(entry) !== false,
    };
    if (known?.slide && !region) return this.matchEntry(known, amongOthers);
    return withSlide(location, { mpp, overrideMpp: known?.slide?.mpp }, async (file) => {
      const slide = await stainedAs(file, this.archive.manifest.stain);
      const encoder = await this.#loadEncoder();
      if (!region && isSlide(slide))
        return this.archive.nearestEntries(await this.#sample(slide, encoder), amongOthers);
      const vector = await (region
        ? embedRegion(slide, region, this.archive.manifest.scale, encoder)
        : embedWhole(slide, encoder));
      return this.archive.nearestPatches(vector, othersOnly ? amongOthers : options);
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.archive.close(), this.#loaded?.close()]);
  }

  async #sample(slide: Slide, encoder: Encoder): Promise<Float32Array[]> {
    const { scale = DEFAULT_SCALE } = this.archive.manifest;
    const { corners, side } = await tissuePatches(slide, scale);
    if (corners.length === 0)
      throw new HistoloomError("not-found", `${slide.name} has no tissue to search with.`);
    const count = Math.min(corners.length, PATCHES_PER_SLIDE);
    const chosen = Array.from(
      { length: count },
      (_, i) => corners[Math.floor(((i + 0.5) * corners.length) / count)],
    );
    return (await embedPatches(slide, { corners: chosen, side }, scale.size, encoder)).map(
      ({ vector }) => vector,
    );
  }
}
