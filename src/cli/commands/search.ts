import type { Command } from "commander";
import { addSearchAdd, addSearchRemove } from "./search-add.ts";
import { addSearchEval, addSearchQuery } from "./search-query.ts";

export function addSearch(program: Command): void {
  const search = program
    .command("search")
    .description("find similar slides and patches")
    .addHelpText(
      "after",
      "\nExample:\n  histoloom search add index patches/ && histoloom search query index new.png",
    );
  for (const add of [addSearchAdd, addSearchQuery, addSearchRemove, addSearchEval]) add(search);
}
