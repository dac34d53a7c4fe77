// What an administrator sets for the whole site. The keys of large_image keep their names.

import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { conform } from "../formats/documents.ts";
import type { Database } from "./database.ts";
import type { Person } from "./people.ts";

/** Girder stores these as JSON within a string. */
function parsed(value: unknown): unknown {
  try {
    return typeof value === "string" ? JSON.parse(value || "{}") : value;
  } catch {
    return value;
  }
}

const EXTRA = z
  .preprocess(parsed, z.object({ images: z.array(z.string().max(64)).max(8).default([]) }))
  .default({ images: [] });

const APPLICATION = z.object({
  name: z.string().min(1),
  /** `{id}`, `{name}` and `{iiif}` stand for the image's id, file name and IIIF address. */
  url: z.string().regex(/^https?:\/\//, "expected an address that starts with https:// or http://"),
  /** Of the files that it can open. None means all. */
  extensions: z.array(z.string()).default([]),
});

const SETTINGS = z.object({
  "large_image.show_thumbnails": z.boolean().default(true),
  /** The associated images in the default list, for visitors, users and administrators. */
  "large_image.show_extra_public": EXTRA,
  "large_image.show_extra": EXTRA,
  "large_image.show_extra_admin": EXTRA,
  /** The id of the folder that is searched last for YAML files. */
  "large_image.config_folder": z.string().default(""),
  /** The highest-ranked first. Our own viewer ranks last. */
  "histoloom.applications": z.array(APPLICATION).max(20).default([]),
});

export type SiteSettings = z.infer<typeof SETTINGS>;
export type Application = z.infer<typeof APPLICATION>;

export function extraImagesFor({ login, isAdmin }: Person, settings: SiteSettings): string[] {
  if (isAdmin) return settings["large_image.show_extra_admin"].images;
  return settings[login ? "large_image.show_extra" : "large_image.show_extra_public"].images;
}

export class Settings {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Anything else that the catalogue must remember. */
  recall(key: string): string | undefined {
    return this.#db.value("SELECT value FROM settings WHERE key = ?", key);
  }

  remember(key: string, value: string): void {
    this.#db.run("INSERT OR REPLACE INTO settings VALUES (?, ?)", key, value);
  }

  read(): SiteSettings {
    return SETTINGS.parse(JSON.parse(this.recall("site") ?? "{}"));
  }

  change(changes: Partial<SiteSettings>): SiteSettings {
    const unknown = Object.keys(changes).find((key) => !Object.hasOwn(SETTINGS.shape, key));
    if (unknown) throw new HistoloomError("invalid-argument", `There is no setting ${unknown}.`);
    return this.#db.transaction(() => {
      const settings = conform({ ...this.read(), ...changes }, SETTINGS, "This", "a valid setting");
      const folder = changes["large_image.config_folder"];
      if (folder && !this.#db.value("SELECT 1 FROM folders WHERE id = ? AND present", folder))
        throw new HistoloomError("invalid-argument", `There is no folder ${folder}.`);
      this.remember("site", JSON.stringify(settings));
      return settings;
    });
  }
}
