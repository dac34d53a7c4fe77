import type { Command } from "commander";
import type { BuildOptions, NewQueryOptions, RetrieveOptions } from "../../search/guided/index.ts";
import { type CommonFlags, defineCommand, numberOption } from "../options.ts";
import { formatColumns, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addEncodingOptions, formatRetrievalScores } from "../search-options.ts";
import {
  addCollectionOptions,
  addLatentOptions,
  addMosaicOptions,
  addWalkOptions,
  loadSish,
  presentBatch,
} from "../sish-options.ts";

export function addSishBuild(sish: Command): void {
  const command = defineCommand(
    sish,
    "build",
    "code the mosaics or patches, and write their database",
    "sish build --site lung --checkpoint model_9.pt --weights densenet121.pth",
  );
  addLatentOptions(command)
    .option("--slide-path <folder>", "the slides (default: DATA/WSI)")
    .option("--slide-ext <extension>", "take only such slides")
    .option("--mosaic-path <folder>", "their mosaics (default: DATA/MOSAICS)")
    .option(
      "--checkpoint <file>",
      "the VQ-VAE; without it, the latents that are there are imported",
    );
  addEncodingOptions(command).action((flags: CommonFlags & BuildOptions) =>
    presentBatch(
      flags,
      async (watchers) => (await loadSish()).buildDatabase({ ...flags, ...watchers }),
      ({ patches }) => `; ${patches} patches`,
    ),
  );
}

export function addSishSearch(sish: Command): void {
  const command = defineCommand(
    sish,
    "search",
    "search a database with each of its members, leaving out their patients",
    "sish search --site lung",
  );
  addLatentOptions(command).option(
    "--db-index-path <file>",
    "not read: the tree is rebuilt from the database's keys",
  );
  addWalkOptions(command).action((flags: CommonFlags & RetrieveOptions) =>
    presentBatch(
      flags,
      async (watchers) => (await loadSish()).searchDatabase({ ...flags, ...watchers }),
      ({ meanSeconds, results }) => `; ${meanSeconds.toFixed(3)} s a query; results in ${results}`,
    ),
  );
}

export function addSishEval(sish: Command): void {
  addCollectionOptions(
    defineCommand(sish, "eval", "rank and score what sish search found", "sish eval --site lung"),
  )
    .option("--result-path <file>", "ours, or SISH's results.pkl (default: under QUERY_RESULTS)")
    .addOption(numberOption("-k <n>", "hits to score (default: 5, or 10 for organ)"))
    .action(async (flags: CommonFlags & RetrieveOptions) => {
      const scores = await (await loadSish()).evaluateResults(flags);
      present(flags, scores, formatRetrievalScores(scores));
    });
}

async function query(files: string[], flags: CommonFlags & NewQueryOptions): Promise<void> {
  const { queryDatabase } = await loadSish();
  const answers = await withProgress((progress) =>
    queryDatabase(files, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  const texts = answers.map(({ query: name, hits }) => {
    const rows = hits.map((hit) => ["", `${hit.distance} bits`, hit.label, hit.name]);
    return `${name}\n${rows.length > 0 ? formatColumns(rows) : "  no hits within --max-distance"}`;
  });
  present(flags, answers, texts.join("\n"));
}

export function addSishQuery(sish: Command): void {
  const command = defineCommand(
    sish,
    "query",
    "search a database with new slides or patches",
    "sish query new.svs --site lung --checkpoint model_9.pt --weights densenet121.pth",
  )
    .argument("<files...>", "slides, or for a set of patches images")
    .requiredOption("--checkpoint <file>", "the VQ-VAE that the database was built with");
  addEncodingOptions(addWalkOptions(addMosaicOptions(addLatentOptions(command)))).action(query);
}
