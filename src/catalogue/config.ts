// Finds the YAML files that hold for a folder, and resolves them for a person.

import { posix } from "node:path";
import { HistoloomError, messageOf } from "../core/errors.ts";
import type { Catalogue } from "./catalogue.ts";
import { INHERIT, merge, resolveFor, withoutMarkers } from "./config-merging.ts";
import type { DocumentName, Documents } from "./documents.ts";
import { type Folder, lineageOf, rightTo } from "./folders.ts";
import type { Person } from "./people.ts";
import { CONFIG_FILE } from "./syntax.ts";
import { isMapping, type Mapping } from "./values.ts";
import { readYaml } from "./yaml.ts";

export interface ResolvedConfig {
  /** Undefined if no file was found, or one was broken. */
  readonly config?: Mapping;
  /** For the person to read. Each names its file. */
  readonly problems: readonly string[];
  /** The files that it comes from, nearest first. */
  readonly sources: readonly string[];
}

export interface LookUp {
  /** Default `.large_image_config.yaml`. */
  readonly name?: string;
  /** Take the files of folders that the person may not read too. Rules hold whoever can see them. */
  readonly ignoresRights?: boolean;
}

export function checkYamlName(name: string): void {
  if (/^[^/\\\0]{0,250}\.ya?ml$/i.test(name)) return;
  throw new HistoloomError("invalid-argument", `${name} is not the name of a YAML file.`);
}

/** @throws {HistoloomError} `corrupt`, with the line. */
export async function parseConfig(text: string, path: string): Promise<Mapping> {
  const { value, error } = await readYaml(text);
  const config = (Array.isArray(value) && value.length === 1 ? value[0] : value) ?? {};
  if (!error && isMapping(config)) return config;
  const { line, message } = error ?? { line: 1, message: "It must be a mapping of keys to values" };
  throw new HistoloomError("corrupt", `${path}, line ${line}: ${message}.`);
}

function placesFor(catalogue: Catalogue, folder: Folder, person: Person, all: boolean): string[] {
  const site = catalogue.folders.byId.get(catalogue.settings.read()["large_image.config_folder"]);
  const lineage = lineageOf(folder).filter((one) => all || rightTo(one, person));
  return [
    ...new Set([...lineage.map(({ path }) => path), ".config", ...(site ? [site.path] : [])]),
  ];
}

async function readFile(
  documents: Documents,
  file: DocumentName,
  { login }: Person,
  problems: string[],
): Promise<Mapping | undefined> {
  const path = posix.join(file.folder, file.name);
  const { text, isBehind } = await documents.read(file);
  if (isBehind)
    problems.push(`${path} has changed on disk, but a version saved in the editor is in use.`);
  const shared = text === undefined ? undefined : await parseConfig(text, path);
  const own = login && documents.readOwn(file, login);
  if (!login || own === undefined) return shared;
  const users = isMapping(shared?.users) ? shared.users : {};
  return {
    ...(shared ?? { [INHERIT]: true }),
    users: { ...users, [login]: await parseConfig(own, path) },
  };
}

/** Never fails for a broken file: the result then has no configuration, and says why. */
export async function resolveConfig(
  catalogue: Catalogue,
  folder: Folder,
  person: Person,
  { name = CONFIG_FILE, ignoresRights = false }: LookUp = {},
): Promise<ResolvedConfig> {
  checkYamlName(name);
  const [layers, problems, sources] = [[] as Mapping[], [] as string[], [] as string[]];
  try {
    for (const place of placesFor(catalogue, folder, person, ignoresRights)) {
      const file = await readFile(catalogue.documents, { folder: place, name }, person, problems);
      if (file === undefined) continue;
      const layer = resolveFor(person, file);
      layers.push(layer);
      sources.push(posix.join(place, name));
      if ((layer[INHERIT] ?? file[INHERIT]) !== true) break;
    }
  } catch (error) {
    return { problems: [...problems, `${messageOf(error)} The defaults are used.`], sources: [] };
  }
  if (layers.length === 0) return { problems, sources };
  return { config: withoutMarkers(layers.reduceRight(merge, {})) as Mapping, problems, sources };
}
