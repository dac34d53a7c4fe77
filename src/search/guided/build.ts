import { join } from "node:path";
import { HistoloomError } from "../../core/errors.ts";
import { groupBy } from "../../core/groups.ts";
import { exists } from "../../storage/file.ts";
import { readRanks } from "./autoencoder.ts";
import { type CollectionOptions, collectionOf, type Member } from "./collections.ts";
import { checkComparable, type Item, writeDatabase } from "./database.ts";
import {
  type Coder,
  type CoderOptions,
  type Latents,
  readLatents,
  signatureOf,
  withCoder,
  writeLatents,
} from "./latents.ts";
import { type Batch, forEachFile, type Watchers } from "./layout.ts";

export interface RankOptions {
  readonly root?: string;
  /** SISH's ranks of the code ids. Default: those that the database or the VQ-VAE gives. */
  readonly codebookSemantic?: string;
}

export interface BuildOptions extends CollectionOptions, CoderOptions, RankOptions, Watchers {}

/** @param known The ranks to take if none are named. Failing those, SISH's own file is looked for. */
export async function chooseRanks(
  { root = ".", codebookSemantic }: RankOptions,
  known: readonly number[] | undefined,
): Promise<readonly number[]> {
  if (codebookSemantic !== undefined) return readRanks(codebookSemantic);
  const usual = join(root, "checkpoints", "codebook_semantic.pt");
  if (known || (await exists(usual))) return known ?? readRanks(usual);
  throw new HistoloomError(
    "invalid-argument",
    "The ranks of the code ids are needed. Give --codebook-semantic, or to make latents, --checkpoint.",
  );
}

export async function requireLatents({ folder, stem }: Member): Promise<Latents> {
  const latents = await readLatents(folder, stem);
  if (latents) return latents;
  throw new HistoloomError(
    "not-found",
    `${folder} has no latents of ${stem}. Build with --checkpoint to make them.`,
  );
}

async function updateLatents(member: Member, coder: Coder, signal?: AbortSignal): Promise<Latents> {
  const stored = await readLatents(member.folder, member.stem);
  if (stored && stored.maker === undefined)
    throw new HistoloomError(
      "io",
      `${member.folder} holds SISH's own latents of ${member.stem}. Import them by leaving out --checkpoint, or move them.`,
    );
  if (stored?.maker === coder.maker && (await member.fits(stored.patches))) return stored;
  const made = { patches: await member.encode(coder, signal), maker: coder.maker };
  await writeLatents(member.folder, member.stem, made);
  return made;
}

async function buildWith(
  options: BuildOptions,
  coder?: Coder,
): Promise<Batch & { patches: number }> {
  const collection = collectionOf(options);
  const ranks = await chooseRanks(options, coder?.ranks);
  const members = await collection.members(coder ? "slides" : "latents");
  const twins = [...groupBy(members, ({ owner }) => owner.name).values()].find(
    ({ length }) => length > 1,
  );
  if (twins)
    throw new HistoloomError(
      "invalid-argument",
      `${twins[0].path} and ${twins[1].path} have the same name. Rename one.`,
    );
  const database = { items: [] as Item[], ranks, maker: coder?.maker };
  const batch = await forEachFile(members, options, async (member) => {
    const { patches, maker } = await (coder
      ? updateLatents(member, coder, options.signal)
      : requireLatents(member));
    checkComparable(database, member.path, { maker, bits: patches[0]?.code.length });
    database.maker ??= maker;
    for (const patch of patches)
      database.items.push({
        ...signatureOf(patch, ranks),
        owner: member.owner,
        x: patch.corner[0],
        y: patch.corner[1],
      });
  });
  if (batch.done > 0) await writeDatabase(collection.database, database);
  return { ...batch, patches: database.items.length };
}

/** With a `checkpoint`, it makes the latents that are missing or outdated. Without, it imports those that are there. */
export function buildDatabase(options: BuildOptions): Promise<Batch & { patches: number }> {
  const { checkpoint } = options;
  return checkpoint === undefined
    ? buildWith(options)
    : withCoder({ ...options, checkpoint }, (coder) => buildWith(options, coder));
}
