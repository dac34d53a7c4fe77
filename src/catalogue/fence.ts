import { realpathSync } from "node:fs";
import { join, sep } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { isUrl } from "../storage/locations.ts";

function realPathOf(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}

function isWithin(folder: string, path: string): boolean {
  return (path + sep).startsWith(join(folder, sep));
}

export class LinkRefusal extends HistoloomError {}

export interface FenceOptions {
  readonly folders: readonly string[];
  /** The catalogue's folder. Of that, only what `folders` names may be read. */
  readonly data: string;
  readonly followsLinks: boolean;
}

/** Keeps symbolic links from leading out of the served folders, or into the catalogue itself. */
export class Fence {
  readonly options: FenceOptions;
  readonly #data: string;

  constructor(options: FenceOptions) {
    this.options = options;
    this.#data = realPathOf(options.data) ?? options.data;
  }

  /** What is absent is allowed, and left for its reader to report. */
  allows(location: string): boolean {
    const real = isUrl(location) ? undefined : realPathOf(location);
    if (real === undefined) return true;
    const holders = this.options.folders
      .flatMap((folder) => realPathOf(folder) ?? [])
      .filter((folder) => isWithin(folder, real));
    if (isWithin(this.#data, real)) return holders.some((folder) => !isWithin(folder, this.#data));
    return this.options.followsLinks || holders.length > 0;
  }

  check(location: string): void {
    if (this.allows(location)) return;
    const message = `${location} is a link that leaves the served folder. Move its target there, or serve with --follow-links.`;
    throw new LinkRefusal("not-found", message);
  }
}
