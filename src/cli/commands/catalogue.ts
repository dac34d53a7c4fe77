import type { Command } from "commander";
import type { ExportOptions, ImportOptions } from "../../catalogue/index.ts";
import { counted, listSome } from "../../core/words.ts";
import { addArchiveOptions, defineArchiveCommand } from "../catalogue-options.ts";
import { type CommonFlags, parseList } from "../options.ts";
import { EXIT, formatPairs, note, present } from "../output.ts";
import { withProgress } from "../progress.ts";

interface Flags extends CommonFlags, ExportOptions, ImportOptions {
  readonly output: string;
  readonly withSlides?: boolean;
}

const FOLDER = ["--folder <path>", "only this folder of the archive, and those below it"] as const;

function library(): Promise<typeof import("../../catalogue/tasks.ts")> {
  return import("../../catalogue/tasks.ts");
}

function showingProgress<T>(flags: Flags, work: (options: Flags) => Promise<T>): Promise<T> {
  return withProgress((progress) =>
    work({ ...flags, onProgress: (share) => progress.update(share, "reading headers") }),
  );
}

async function scan(archive: string, flags: Flags): Promise<void> {
  const { scanArchive } = await library();
  const result = await showingProgress(flags, (options) => scanArchive(archive, options));
  const pairs = [
    ["Folders", String(result.folders)],
    ["Items", String(result.items)],
    ["Gone, with metadata kept", String(result.absent)],
    ["Catalogue", result.data],
  ] as const;
  present(flags, result, formatPairs(pairs));
}

async function importTable(archive: string, table: string, flags: Flags): Promise<void> {
  const result = await (await library()).importMetadata(archive, table, flags);
  present(flags, result, `Items changed: ${result.changed}. Already so: ${result.unchanged}.`);
  result.warnings.forEach(note);
  if (result.unmatched.length === 0) return;
  note(
    `${table} names items that ${archive} lacks: ${listSome(result.unmatched)}. Check them, or --key.`,
  );
  process.exitCode = EXIT.failed;
}

async function exportTable(archive: string, flags: Flags): Promise<void> {
  const [{ exportMetadata }, { output }] = [await library(), flags];
  const items = await showingProgress(flags, (options) => exportMetadata(archive, output, options));
  present(flags, { output, items }, `Wrote ${counted(items, "item")} to ${output}`);
}

async function exportDrawings(archive: string, flags: Flags): Promise<void> {
  const files = await (await library()).exportAnnotations(archive, flags.output, flags);
  if (files.length === 0)
    note(
      `Nothing has been drawn in ${archive}. Name the folder or study that was served while drawing.`,
    );
  present(
    flags,
    { files },
    `Wrote the annotations of ${counted(files.length, "slide")} to ${flags.output}`,
  );
}

async function backUp(archive: string, flags: Flags): Promise<void> {
  await (await library()).backUpCatalogue(archive, flags.output, flags);
  present(flags, { output: flags.output }, `Wrote ${flags.output}`);
}

export function addCatalogue(program: Command): void {
  const parent = program
    .command("catalogue")
    .description("import and export the metadata and annotations that serve shows")
    .addHelpText("after", "\nExample:\n  histoloom catalogue import archive/ cases.csv");
  const define = (name: string, description: string, rest: string): Command =>
    defineArchiveCommand(parent, name, description, `catalogue ${name} archive/ ${rest}`.trim());

  addArchiveOptions(
    define("scan", "find added, moved and removed files, and read their headers", ""),
  ).action(scan);
  define("import", "give items the metadata of a table", "cases.csv")
    .argument("<table>", "a CSV with a row for each item")
    .option(
      "--key <column>",
      "the column that names the items (default: path, slide_id, name or file)",
    )
    .option(
      "--text <columns>",
      "keep these as text although they hold numbers, with commas",
      parseList,
    )
    .option(...FOLDER)
    .action(importTable);
  define("export", "write items and all their metadata as CSV", "-o items.csv --filter stain:PAS")
    .requiredOption("-o, --output <file>", "the table")
    .option("--filter <terms>", "as in the page, such as 'site:colon -grade:1'")
    .option("--sort <keys>", "such as metadata:grade:up,record:name:down (default: by path)")
    .option(...FOLDER)
    .action(exportTable);
  define("annotations", "write what was drawn on each slide as QuPath GeoJSON", "-o drawn/")
    .requiredOption("-o, --output <folder>", "gets <slide name>.geojson")
    .option("--with-slides", "also link the slides there, so that segment fit can take the folder")
    .option(...FOLDER)
    .action(exportDrawings);
  define("backup", "copy the catalogue's database, also while it is served", "-o catalogue.sqlite")
    .requiredOption("-o, --output <file>", "the copy")
    .action(backUp);
}
