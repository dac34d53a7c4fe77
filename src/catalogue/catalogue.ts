// A folder tree, a study or one slide, with all that is known about it. Clients name items by id.

import { dirname, extname, join, resolve } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { openSlide } from "../sources/open.ts";
import type { OpenOptions, Slide } from "../sources/slide.ts";
import { createFolder, writeAtomically } from "../storage/atomic.ts";
import { exists, readText } from "../storage/file.ts";
import { isHidden } from "../storage/listing.ts";
import { absoluteLocation, displayNameOf, fileNameOf, isUrl } from "../storage/locations.ts";
import { ResourcePool } from "../storage/resource-pool.ts";
import type { SlideFolder } from "../study/slide-folder.ts";
import { Study } from "../study/study.ts";
import { Accounts } from "./accounts.ts";
import { DATABASE_FILE, isWritableFolder, prepareDataFolder } from "./data-folder.ts";
import { Database } from "./database.ts";
import { Documents } from "./documents.ts";
import { Fence } from "./fence.ts";
import { type Folder, Folders } from "./folders.ts";
import { ItemIndex } from "./item-index.ts";
import {
  detailsOf,
  type ItemDetails,
  type ItemRecord,
  isImage,
  noSuchItem,
  readItem,
  resultsOf,
  reviseItem,
} from "./items.ts";
import { limitSlides } from "./open-slides.ts";
import type { CatalogueOptions } from "./options.ts";
import { Scanner } from "./scanner.ts";
import { INI_FILE, limitsIn, type ServerLimits, USUAL_INI } from "./server-ini.ts";
import { Settings } from "./settings.ts";
import { Tokens } from "./tokens.ts";
import { statsOf } from "./walk.ts";

export interface CatalogueEntry {
  readonly item: ItemDetails;
  readonly location: string;
  readonly openOptions: OpenOptions;
  readonly results?: SlideFolder;
}

type Parts = Pick<Catalogue, "root" | "data" | "db" | "limits">;

type SlideSource = Pick<ItemRecord, "name" | "location" | "marked" | "results"> & {
  version: string;
};

export class Catalogue {
  readonly root: string;
  readonly name: string;
  /** The catalogue's own folder. */
  readonly data: string;
  /** Where results are, or will be after the first run. */
  readonly studyPath: string;
  readonly mpp: number | undefined;
  readonly db: Database;
  readonly fence: Fence;
  readonly folders: Folders;
  readonly accounts: Accounts;
  readonly tokens: Tokens;
  readonly documents: Documents;
  readonly settings: Settings;
  readonly scanner: Scanner;
  readonly index: ItemIndex;
  /** The symbolic links that scans have passed over, as they leave the folder. */
  readonly skippedLinks = new Set<string>();
  readonly #additions: string;
  readonly #slides: ResourcePool<Slide>;
  #limits: ServerLimits;

  private constructor({ root, data, db, limits }: Parts, options: CatalogueOptions) {
    this.root = root;
    this.name = fileNameOf(root) || displayNameOf(root);
    this.data = data;
    this.mpp = options.mpp;
    this.db = db;
    this.#limits = limits;
    this.#slides = new ResourcePool(limits.open_slides);
    limitSlides(this.#slides, limits);
    this.settings = new Settings(db);
    if (options.study && options.study !== root)
      this.settings.remember("study", resolve(options.study));
    if (options.followLinks !== undefined)
      this.settings.remember("followsLinks", String(options.followLinks));
    this.studyPath =
      options.study === root ? root : (this.settings.recall("study") ?? join(data, "study"));
    this.#additions = join(data, "files");
    const followsLinks = this.settings.recall("followsLinks") === "true";
    // One slide may have further files beside it.
    const beside = statsOf(root)?.isFile() ? [dirname(root)] : [];
    const folders = [root, ...beside, this.#additions, this.studyPath];
    this.fence = new Fence({ folders, data, followsLinks });
    this.folders = new Folders(db, this.name);
    this.accounts = new Accounts(db, this.folders);
    this.index = new ItemIndex(db);
    this.tokens = new Tokens(db);
    this.documents = new Documents(db, root, this.fence);
    const archive = {
      root,
      additions: this.#additions,
      fence: this.fence,
      skippedLinks: this.skippedLinks,
    };
    this.scanner = new Scanner(db, archive, this.studyPath);
  }

  /** Opens the catalogue of a path or address, or starts one. `refresh` fills it. */
  static async open(path: string, options: CatalogueOptions = {}): Promise<Catalogue> {
    const root = absoluteLocation(path);
    if (!isUrl(root) && !(await exists(root)))
      throw new HistoloomError("invalid-argument", `${path} does not exist. Check the path.`);
    const isStudy = statsOf(root)?.isDirectory() && (await Study.open(root));
    if (!isStudy && options.study && resolve(options.study) === root)
      throw new HistoloomError("invalid-argument", `${path} is not a study. Name another folder.`);
    const data = await prepareDataFolder(root, options.data);
    const ini = join(data, INI_FILE);
    const limits = limitsIn((await readText(ini)) ?? "", ini);
    const db = await Database.open(join(data, DATABASE_FILE));
    const study = isStudy ? root : options.study;
    return new Catalogue({ root, data, db, limits }, { ...options, study });
  }

  get study(): Study | undefined {
    return this.scanner.study;
  }

  get limits(): ServerLimits {
    return this.#limits;
  }

  /** How many slides are open, and may be. */
  get usage(): Record<"used" | "maxsize", number> {
    return { used: this.#slides.size, maxsize: this.#limits.open_slides };
  }

  /** Looks at the disk again, so that a run's progress and new files show. */
  refresh(): Promise<void> {
    return this.scanner.refresh();
  }

  get(id: string): CatalogueEntry {
    const record = readItem(this.db, id);
    return {
      item: detailsOf(record),
      location: record.location,
      openOptions: this.#openOptionsOf(record),
      results: record.slide === null ? undefined : this.study?.folderOf(record.slide),
    };
  }

  folderOf(itemId: string): Folder {
    const id = this.db.value<string>("SELECT folder FROM items WHERE id = ? AND present", itemId);
    if (id === undefined) throw noSuchItem(itemId);
    return this.folders.get(id);
  }

  #openOptionsOf(record: Pick<ItemRecord, "results">): OpenOptions {
    const row = resultsOf(record);
    return {
      mpp: this.mpp,
      overrideMpp: row?.mpp_origin === "user" ? (row.mpp ?? undefined) : undefined,
      skipBadTiles: (row?.bad_tiles ?? 0) > 0,
    };
  }

  /** A study names its slides wherever they lie. */
  get #guard(): Fence | undefined {
    return this.scanner.servesStudy ? undefined : this.fence;
  }

  async withSlide<T>(id: string, work: (slide: Slide) => Promise<T>): Promise<T> {
    const source = this.db.one<SlideSource>(
      `SELECT name, location, marked, results, concat_ws(' ', size, modified, inode) AS version
       FROM items WHERE id = ? AND present`,
      id,
    );
    if (source === undefined) throw noSuchItem(id);
    if (!isImage(source))
      throw new HistoloomError("unsupported", `${source.name} is not treated as an image.`);
    const options = this.#openOptionsOf(source);
    return this.#slides.use(
      `${source.location} ${source.version} ${options.overrideMpp} ${options.skipBadTiles}`,
      () => openSlide(source.location, { ...options, guard: this.#guard }),
      work,
    );
  }

  /** Says whether an item is to be treated as an image, whatever its name. */
  markAsImage(id: string, marked: boolean): void {
    this.db.transaction(() =>
      reviseItem(this.db, readItem(this.db, id), { marked: Number(marked), header: null }),
    );
  }

  /**
   * Adds a file to a folder, under a name that is free. Where the folder cannot take it, or is a
   * study, the file is kept with the catalogue.
   *
   * @param write Makes the file, which must appear at that path only once it is whole.
   */
  async addFile(
    folderId: string,
    name: string,
    write: (path: string) => Promise<unknown>,
  ): Promise<ItemDetails> {
    if (isHidden(name) || !/^[^/\\\0]+$/.test(name))
      throw new HistoloomError("invalid-argument", `"${name}" cannot name a file. Choose another.`);
    const own = join(this.root, this.folders.get(folderId).path);
    const takesFiles = !this.scanner.servesStudy && (await isWritableFolder(own));
    const place = takesFiles ? own : join(this.#additions, folderId);
    await createFolder(place);
    const taken = "SELECT 1 FROM items WHERE name = ? AND folder = ? AND present";
    let free = name;
    for (let copy = 2; statsOf(join(place, free)) || this.db.value(taken, free, folderId); copy++)
      free = `${name.slice(0, name.length - extname(name).length)} (${copy})${extname(name)}`;
    await write(join(place, free));
    await this.refresh();
    const query = "SELECT id FROM items WHERE location = ? AND +present";
    return this.get(this.db.value(query, join(place, free)) ?? free).item;
  }

  async readIni(): Promise<string> {
    return (await readText(join(this.data, INI_FILE))) ?? USUAL_INI;
  }

  /** Closes the open slides, and goes on under the new limits. */
  async replaceIni(text: string): Promise<void> {
    const limits = limitsIn(text, INI_FILE);
    await writeAtomically(join(this.data, INI_FILE), text);
    this.#limits = limits;
    limitSlides(this.#slides, limits);
    await this.closeSlides();
  }

  /** Closes the slides that are not in use. They are opened again when asked for. */
  closeSlides(): Promise<void> {
    return this.#slides.close();
  }

  async close(): Promise<void> {
    await Promise.all([this.scanner.stop(), this.closeSlides()]);
    this.db.close();
  }
}
