import { HistoloomError } from "../../core/errors.ts";
import { range } from "../../core/groups.ts";
import { LIMITS } from "../../core/limits.ts";
import type { Raster } from "../../core/raster.ts";
import { type Ini, parseIni } from "../../formats/ini.ts";
import { type MiraxEntry, MiraxIndex } from "../../formats/mirax.ts";
import { toRgb } from "../../imaging/colour.ts";
import { readStored } from "../../storage/byte-source.ts";
import type { Companions } from "../companions.ts";
import { decodeEmbedded } from "./common.ts";

const MAX_LAYERS = 1024;

/** Slidedat.ini and the files that it names. Its faults are phrases. */
export class MiraxFiles {
  readonly ini: Ini;
  readonly #read: (name: string, offset: number, length: number) => Promise<Uint8Array>;
  #index!: MiraxIndex;

  private constructor(
    ini: Ini,
    read: (name: string, offset: number, length: number) => Promise<Uint8Array>,
  ) {
    this.ini = ini;
    this.#read = read;
  }

  static async open(folder: string, companions: Companions): Promise<MiraxFiles> {
    const read = async (name: string, offset: number, length: number): Promise<Uint8Array> =>
      readStored(await companions.open(`${folder}/${name}`), offset, length);
    const files = new MiraxFiles(
      parseIni(await read("Slidedat.ini", 0, LIMITS.headerValueBytes)),
      read,
    );
    const index = await read(files.text("HIERARCHICAL", "INDEXFILE"), 0, LIMITS.headerValueBytes);
    files.#index = new MiraxIndex(index, files.text("GENERAL", "SLIDE_ID"));
    return files;
  }

  text(section: string, key: string): string {
    const value = this.ini.get(section)?.get(key);
    if (value !== undefined) return value;
    throw new HistoloomError("corrupt", `its Slidedat.ini lacks ${key}`);
  }

  number(section: string, key: string): number {
    return Number(this.text(section, key).replace(",", "."));
  }

  /** The keys of every value of every layer, in the order of the index's table. */
  valuesOf(kind: "HIER" | "NONHIER"): { layer: string; key: string }[] {
    const count = (key: string): number[] =>
      range(
        Math.max(
          0,
          Math.min(MAX_LAYERS, Math.floor(this.number("HIERARCHICAL", `${key}_COUNT`)) || 0),
        ),
      );
    return count(kind).flatMap((i) =>
      count(`${kind}_${i}`).map((j) => ({
        layer: this.text("HIERARCHICAL", `${kind}_${i}_NAME`),
        key: `${kind}_${i}_VAL_${j}`,
      })),
    );
  }

  picturesOf(level: number): MiraxEntry[] {
    return this.#index.list("levels", level);
  }

  /** @param name Of its layer, or its own. */
  findRecord(name: string): MiraxEntry | undefined {
    const position = this.valuesOf("NONHIER").findIndex(
      ({ layer, key }) => layer === name || this.text("HIERARCHICAL", key) === name,
    );
    return position < 0 ? undefined : this.#index.list("records", position).at(0);
  }

  read({ file, offset, length }: MiraxEntry): Promise<Uint8Array> {
    return this.#read(this.text("DATAFILE", `FILE_${file}`), offset, length);
  }

  async decode(entry: MiraxEntry): Promise<Raster> {
    return toRgb(await decodeEmbedded(await this.read(entry)), false);
  }
}
