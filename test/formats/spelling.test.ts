import { expect, test } from "vitest";
import { classNameOf } from "../../src/cells/classes.ts";
import { readGroups } from "../../src/morphometry/groups.ts";
import { openLabeller } from "../../src/search/labels.ts";
import { temporaryFolder } from "../support/files.ts";

const temp = temporaryFolder();

test("a cell type is known by how it looks, and its sign counts", () => {
  const typed = [
    "Plasma cell.",
    "plas\u00adma\u00a0cell\u200b",
    "ｐｌａｓｍａ ｃｅｌｌ",
    "\u200eplasma cell\0",
  ];
  expect(typed.map(classNameOf)).toEqual(typed.map(() => "plasma-cell"));
  expect(["CD8", "CD8+", "CD8-"].map(classNameOf)).toEqual(["cd8", "cd8+", "cd8-"]);
});

test("groups and search labels take their commonest spelling", async () => {
  const rows = ["a,braf.", "b,BRAF", "c,BRAF", "c,ＢＲＡＦ", "d,WT"];
  const table = temp.write("labels.csv", ["name,label", ...rows].join("\n"));
  const labeller = await openLabeller({ labels: table }, []);
  expect([..."abcd"].map((name) => labeller(name, name).label)).toEqual([
    "BRAF",
    "BRAF",
    "BRAF",
    "WT",
  ]);
  const groups = temp.write("groups.csv", ["Patient.ID,mutation", ...rows].join("\n"));
  const { labels, members } = await readGroups(groups, { labels: ["wt", "Braf"] });
  expect([labels, members.get("a").group]).toEqual([["WT", "BRAF"], "BRAF"]);
});
