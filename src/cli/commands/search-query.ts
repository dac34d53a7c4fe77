import { type Command, InvalidArgumentError } from "commander";
import type { Rect } from "../../core/geometry.ts";
import type { QueryResult } from "../../search/contact-sheet.ts";
import type { SearchEvalOptions } from "../../search/evaluate.ts";
import type { QueryOptions } from "../../study/search-query.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseNumbers,
  SHARED_OPTIONS,
} from "../options.ts";
import { EXIT, formatColumns, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";
import { addEncodingOptions, addLabelOptions, formatRetrievalScores } from "../search-options.ts";

function parseRegion(text: string): Rect {
  const numbers = parseNumbers(text);
  const [x, y, width, height] = numbers;
  if (numbers.length === 4 && numbers.every(Number.isInteger)) return { x, y, width, height };
  throw new InvalidArgumentError(
    "Expected left, top, width and height, such as 4000,2500,512,512.",
  );
}

function addSearchOptions(command: Command): Command {
  return command
    .addOption(numberOption("-k <n>", "hits for each query (default: 5)"))
    .option("--exact", "compare with every patch; slower in a large archive")
    .addOption(SHARED_OPTIONS.mpp());
}

function describe({ query, hits }: QueryResult): string {
  const rows = hits.map(({ name, label, distance, region }) => [
    "",
    distance,
    label,
    name,
    region ? `at ${region.x},${region.y}` : "",
  ]);
  return `${query}\n${rows.length > 0 ? formatColumns(rows) : "  no hits"}`;
}

async function query(
  index: string,
  inputs: string[],
  flags: CommonFlags & QueryOptions & { sheet?: string },
): Promise<void> {
  const { queryIndex } = await import("../../study/search-query.ts");
  const { checkSheetName, saveContactSheet } = await import("../../search/contact-sheet.ts");
  if (flags.sheet) checkSheetName(flags.sheet);
  const results = await withProgress((progress) =>
    queryIndex(index, inputs, { ...flags, onProgress: (share) => progress.update(share) }),
  );
  for (const { error } of results.filter((result) => result.error)) {
    note(`error: ${error}`);
    process.exitCode = EXIT.failed;
  }
  present(flags, results, results.map(describe).join("\n"));
  if (flags.sheet) await saveContactSheet(flags.sheet, results, flags.region);
}

export function addSearchQuery(search: Command): void {
  const command = defineCommand(
    search,
    "query",
    "find what is most like an image, a region or a slide",
    "search query index new.png -k 8 --sheet hits.png",
  )
    .argument("<index>", "its folder, or a study")
    .argument("<queries...>", "files, folders or addresses; or the ids of a study's slides")
    .option(
      "--region <left,top,width,height>",
      "search with this part, in level-0 pixels",
      parseRegion,
    )
    .option("--others-only", "leave out the query's own file")
    .option("--sheet <picture>", "draw the hits in a .png, .jpg or .svg");
  addEncodingOptions(addSearchOptions(command)).action(query);
}

async function evaluate(
  index: string,
  queries: string[],
  flags: CommonFlags & SearchEvalOptions,
): Promise<void> {
  const { evaluateIndex } = await import("../../study/search-query.ts");
  const result = await withProgress((progress) =>
    evaluateIndex(index, { ...flags, queries, onProgress: (share) => progress.update(share) }),
  );
  if (result.unlabelled > 0)
    note(`Left out, as the table gives them no label: ${result.unlabelled}.`);
  if (result.withoutPatient > 0)
    note(
      `${result.withoutPatient} queries have no known patient, and may find that patient's other files. --labels or --patient-pattern names them.`,
    );
  present(
    flags,
    result,
    `${formatRetrievalScores(result)}\n\n${(1000 * result.meanSeconds).toFixed(1)} ms a query`,
  );
}

export function addSearchEval(search: Command): void {
  const command = defineCommand(
    search,
    "eval",
    "score how often the hits share a query's label, leaving out its patient",
    "search eval index --labels cases.csv",
  )
    .argument("<index>", "its folder, or a study")
    .argument("[queries...]", "labelled files or folders (default: each entry of the index)");
  addEncodingOptions(addLabelOptions(addSearchOptions(command))).action(evaluate);
}
