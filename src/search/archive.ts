import { join } from "node:path";
import { checkInteger } from "../core/checks.ts";
import type { Rect } from "../core/geometry.ts";
import { groupBy } from "../core/groups.ts";
import { clamp, dot, mean } from "../core/numbers.ts";
import type { Patch } from "../encoders/patches.ts";
import { CodeLists } from "./code-lists.ts";
import { DATA, type Entry, type IndexManifest, requireManifest } from "./manifest.ts";
import { codesOf, place, readSpace, type Space } from "./space.ts";
import { asStored, VectorFiles } from "./vectors.ts";

export interface Match {
  readonly entry: Entry;
  /** One less the cosine of the angle between the two, in the index's space: from 0 to 2. */
  readonly distance: number;
  /** The patch of a slide, in level-0 pixels. */
  readonly region?: Rect;
}

export interface MatchOptions {
  readonly k: number;
  /** Compare every code, instead of those in the nearest lists. */
  readonly exact?: boolean;
  accepts?(entry: Entry): boolean;
}

/** Codes are coarse, so this many more than k are fetched by them, and ranked by their vectors. */
const SHORTLIST = 48;
/** The patches that stand for a slide, and how many matches each has. */
export const PATCHES_PER_SLIDE = 48;
const MATCHES_PER_PATCH = 32;

const byDistance = (a: Match, b: Match): number =>
  a.distance - b.distance || a.entry.id - b.entry.id;

/** An index, open for searching, as it stood when it was opened. */
export class Archive {
  readonly folder: string;
  readonly manifest: IndexManifest;
  readonly #space: Space | undefined;
  readonly #lists: readonly CodeLists[];
  readonly #vectors: VectorFiles;
  readonly #entries: ReadonlyMap<number, Entry>;
  readonly #uncoded: readonly Entry[];

  private constructor(
    folder: string,
    manifest: IndexManifest,
    space: Space | undefined,
    lists: readonly CodeLists[],
  ) {
    this.folder = folder;
    this.manifest = manifest;
    this.#space = space;
    this.#lists = lists;
    this.#vectors = new VectorFiles(folder, manifest.encoder.dimensions);
    this.#entries = new Map(manifest.entries.map((entry) => [entry.id, entry]));
    this.#uncoded = manifest.entries.filter(
      ({ id }) => id > (manifest.codeFiles.at(-1)?.lastId ?? -1),
    );
  }

  static async open(folder: string): Promise<Archive> {
    const manifest = await requireManifest(folder);
    const space =
      manifest.space &&
      (await readSpace(join(folder, DATA, manifest.space.file), manifest.encoder.dimensions));
    const lists: CodeLists[] = [];
    try {
      for (const shape of manifest.codeFiles)
        lists.push(await CodeLists.open(join(folder, DATA, shape.file), shape));
    } catch (error) {
      await Promise.all(lists.map((opened) => opened.close()));
      throw error;
    }
    return new Archive(folder, manifest, space, lists);
  }

  /** The vectors that stand for an entry in a query. */
  vectorsOf(entry: Entry): Promise<Float32Array[]> {
    return this.#vectors.sample([entry], PATCHES_PER_SLIDE);
  }

  /** The patches and images that are most like a feature vector, nearest first. */
  async nearestPatches(
    vector: Float32Array,
    { k, exact, accepts = () => true }: MatchOptions,
  ): Promise<Match[]> {
    checkInteger("k", k, 1);
    const space = this.#space;
    const [point] = place([asStored(vector)], space);
    let matches: Match[] = [];
    const consider = (patches: readonly (Patch & { entry: Entry })[]): void => {
      const points = place(
        patches.map((patch) => patch.vector),
        space,
      );
      const added = patches.map(({ entry, corner: [x, y] }, i) => ({
        entry,
        distance: clamp(1 - dot(point, points[i]), 0, 2),
        region: entry.slide && { x, y, width: entry.slide.side, height: entry.slide.side },
      }));
      matches = [...matches, ...added].sort(byDistance).slice(0, k);
    };
    if (space)
      consider(
        await this.#shortlist(codesOf([point], space)[0], { k: k + SHORTLIST, exact, accepts }),
      );
    for await (const batch of this.#vectors.batches(this.#uncoded.filter(accepts))) consider(batch);
    return matches;
  }

  /**
   * The entries that are most like a slide. An entry's distance is the mean, over the slide's
   * vectors, of that to its nearest patch; where it has none among a vector's matches, the last of
   * those counts. Its region is its best match of all.
   */
  async nearestEntries(
    vectors: readonly Float32Array[],
    { k, exact, accepts = () => true }: MatchOptions,
  ): Promise<Match[]> {
    checkInteger("k", k, 1);
    const lists = vectors.map((): Match[] => []);
    const seen = new Set<Entry>();
    // One large slide can take every match, so the search is repeated without those already seen.
    while (seen.size < k) {
      const known = seen.size;
      const options = {
        k: MATCHES_PER_PATCH,
        exact,
        accepts: (entry: Entry) => !seen.has(entry) && accepts(entry),
      };
      for (const [i, vector] of vectors.entries())
        lists[i].push(...(await this.nearestPatches(vector, options)));
      for (const { entry } of lists.flat()) seen.add(entry);
      if (seen.size === known) break;
    }
    for (const list of lists) list.sort(byDistance);
    const ranked = [...groupBy(lists.flat().sort(byDistance), ({ entry }) => entry)].map(
      ([entry, [best]]) => ({
        ...best,
        distance: mean(
          lists.map(
            (list) =>
              (list.find((match) => match.entry === entry) ?? list[list.length - 1]).distance,
          ),
        ),
      }),
    );
    return ranked.sort(byDistance).slice(0, k);
  }

  async close(): Promise<void> {
    await Promise.all([this.#vectors, ...this.#lists].map((part) => part.close()));
  }

  async #shortlist(
    code: Uint8Array,
    { k, exact, accepts }: MatchOptions,
  ): Promise<(Patch & { entry: Entry })[]> {
    const isWanted = (id: number): boolean =>
      this.#entries.has(id) && accepts?.(this.#entries.get(id) as Entry) !== false;
    const neighbours = this.#lists.flatMap((lists) =>
      lists.nearest(code, { count: k, exact, accepts: isWanted }),
    );
    const patches: (Patch & { entry: Entry })[] = [];
    for (const { owner, row } of neighbours.sort((a, b) => a.distance - b.distance).slice(0, k)) {
      const entry = this.#entries.get(owner) as Entry;
      patches.push({ ...(await this.#vectors.read(entry, row, 1))[0], entry });
    }
    return patches;
  }
}
