// Our side of the search benchmark. Each workload prints one measurement.

import { readFileSync, writeFileSync } from "node:fs";
import { range } from "../src/core/groups.ts";
import { mean } from "../src/core/numbers.ts";
import { arrangeCodes } from "../src/search/code-clusters.ts";
import { CODE_BYTES, CodeLists } from "../src/search/code-lists.ts";
import { peakMegabytes } from "./peak-memory.ts";

const [workload, stem] = process.argv.slice(2);

function build(): object {
  const records = readFileSync(`${stem}.records`);
  const started = performance.now();
  const { parts, ...shape } = arrangeCodes(records);
  writeFileSync(`${stem}.codes`, "");
  for (const part of parts) writeFileSync(`${stem}.codes`, part, { flag: "a" });
  writeFileSync(`${stem}.json`, JSON.stringify(shape));
  return { seconds: (performance.now() - started) / 1000, megabytes: peakMegabytes() };
}

async function query(): Promise<object> {
  const bytes = readFileSync(`${stem}.queries`);
  const queries = range(bytes.length / CODE_BYTES).map((i) =>
    bytes.subarray(i * CODE_BYTES, (i + 1) * CODE_BYTES),
  );
  const started = performance.now();
  const lists = await CodeLists.open(
    `${stem}.codes`,
    JSON.parse(readFileSync(`${stem}.json`, "utf8")),
  );
  const openSeconds = (performance.now() - started) / 1000;
  function pass(exact: boolean): { seconds: number; distances: number[][] } {
    const begun = performance.now();
    const distances = queries.map((code) =>
      lists.nearest(code, { count: 10, exact }).map(({ distance }) => distance),
    );
    return { seconds: (performance.now() - begun) / 1000 / queries.length, distances };
  }
  const exact = pass(true);
  const passes = range(9)
    .map(() => pass(false))
    .sort((a, b) => a.seconds - b.seconds);
  const { seconds, distances } = passes[4];
  // By distance, so that a tie for tenth place is no miss.
  const recall = mean(
    distances.flatMap((found, i) =>
      found.map((distance) => Number(distance <= exact.distances[i][9])),
    ),
  );
  await lists.close();
  return {
    seconds,
    exactSeconds: exact.seconds,
    openSeconds,
    recall,
    tenth: mean(exact.distances.map((found) => found[9])),
    megabytes: peakMegabytes(),
  };
}

console.log(JSON.stringify(workload === "build" ? build() : await query()));
