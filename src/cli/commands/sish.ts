import type { Command } from "commander";
import { addSishBuild, addSishEval, addSishQuery, addSishSearch } from "./sish-database.ts";
import { addSishClean, addSishDebris, addSishMosaic, addSishTrain } from "./sish-prepare.ts";

export function addSish(program: Command): void {
  const sish = program
    .command("sish")
    .description("slide and patch retrieval by the SISH method, in its folders")
    .addHelpText(
      "after",
      "\nExample:\n  histoloom sish build --site lung --checkpoint vqvae/best.safetensors",
    );
  const preparing = [addSishMosaic, addSishClean, addSishDebris, addSishTrain];
  for (const add of [...preparing, addSishBuild, addSishSearch, addSishEval, addSishQuery])
    add(sish);
}
