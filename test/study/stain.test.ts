import { mkdirSync } from "node:fs";
import { expect, test } from "vitest";
import { runStudy } from "../../src/study/run.ts";
import { queryIndex } from "../../src/study/search-query.ts";
import { describeFiles, temporaryFolder } from "../support/files.ts";
import { syntheticTiff } from "../support/images.ts";

const temp = temporaryFolder();

test("a stain target changes what the models see, in a run and in its index's queries", async () => {
  mkdirSync(temp("slides"));
  const slide = await syntheticTiff({ width: 800, height: 600 });
  temp.write("slides/a.tif", slide);
  const filesWith = async (stain) => {
    await runStudy([temp("slides")], temp("study"), { workers: 1, stain });
    return describeFiles(temp("study", "slides", "a"));
  };
  const [plain, normalised] = [await filesWith(), await filesWith({ method: "reinhard" })];
  expect(Object.keys(plain).filter((name) => plain[name] !== normalised[name])).toEqual([
    "features.h5",
    "features.pt",
    "nuclei-index.json",
    "nuclei.geojson",
    "slide.json",
  ]);
  const region = { x: 256, y: 256, width: 256, height: 256 };
  const [{ hits }] = await queryIndex(temp("study"), [temp.write("copy.tif", slide)], { region });
  expect(hits[0]).toMatchObject({ name: "a", region, distance: expect.closeTo(0, 4) });
});
