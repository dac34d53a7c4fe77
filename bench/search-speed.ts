import { writeFileSync } from "node:fs";
import { clusteredCodes } from "./clustered-codes.ts";
import {
  cachePath,
  HEADER,
  measure,
  ours,
  peer,
  printTable,
  takeTurns,
  verdict,
} from "./workspace.ts";

const WORKLOADS = "search-workloads.ts";
const SIZES = [100_000, 1_000_000];
const QUERIES = 200;

const milliseconds = (seconds: number): string => `${(1000 * seconds).toFixed(2)} ms`;

export function search(): void {
  const stems = SIZES.map((count) => {
    const [stem, { records, queries }] = [
      cachePath(`codes-${count}`),
      clusteredCodes(count, QUERIES),
    ];
    writeFileSync(`${stem}.records`, records);
    writeFileSync(`${stem}.queries`, Buffer.concat(queries));
    return stem;
  });
  const builds = stems.map((stem) => measure(ours(WORKLOADS, "build", stem)));
  const sides = [
    ...stems.map((stem) => ours(WORKLOADS, "query", stem)),
    peer("flat_search.py", stems[1]),
  ];
  const [small, large, faiss] = takeTurns(sides, (side) => measure(side));
  if (Math.abs(large.tenth - faiss.tenth) > 1e-9)
    throw new Error("Our exact scan and faiss found different neighbours.");

  const both = (figure: string, format: (value: number) => string): string[] =>
    [small, large].map((of) => format(of[figure]));
  const growth = large.seconds / small.seconds;
  const recall = Math.min(small.recall, large.recall);
  printTable(
    ["Codes", "100,000", "1,000,000", "Ratio", "Target"],
    [
      [
        "Query",
        ...both("seconds", milliseconds),
        growth.toFixed(2),
        verdict(growth <= 1.5, "≤ 1.5"),
      ],
      [
        "Recall@10",
        ...both("recall", (value) => value.toFixed(3)),
        "",
        verdict(recall >= 0.95, "≥ 0.95"),
      ],
      [
        "Building",
        ...builds.map(
          ({ seconds, megabytes }) => `${seconds.toFixed(1)} s, ${megabytes.toFixed(0)} MB`,
        ),
        "",
        "",
      ],
      ["Opening", ...both("openSeconds", milliseconds), "", ""],
      ["Memory while searching", ...both("megabytes", (value) => `${value.toFixed(0)} MB`), "", ""],
    ],
  );
  const [gain, cost] = [faiss.seconds / large.seconds, large.exactSeconds / faiss.seconds];
  const theirs = milliseconds(faiss.seconds);
  printTable(HEADER, [
    [
      "Query, as speed",
      milliseconds(large.seconds),
      theirs,
      gain.toFixed(1),
      verdict(gain >= 10, "≥ 10"),
    ],
    [
      "Exact scan, as time",
      milliseconds(large.exactSeconds),
      theirs,
      cost.toFixed(2),
      verdict(cost <= 2, "≤ 2"),
    ],
  ]);
}
