import { cpSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { clamp } from "../../src/core/numbers.ts";
import { serve } from "../../src/server/serve.ts";
import { readImage } from "../../src/sources/image-files.ts";
import { drawMilHeatmaps, evaluateMil, predictMil } from "../../src/study/mil.ts";
import { runStudy } from "../../src/study/run.ts";
import { launchChromium } from "../support/browser.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { syntheticTiff } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { histoloom } from "../support/programs.ts";

const temp = temporaryFolder();
const DEFECTS = ["none", "blurred"];

async function mil(...args) {
  const { status, stdout, stderr } = await histoloom("mil", ...args);
  expect(status, stderr).toBe(0);
  return stdout;
}

beforeAll(async () => {
  mkdirSync(temp("slides"));
  for (const seed of range(8))
    temp.write(
      `slides/s${seed}.tif`,
      await syntheticTiff({ defect: DEFECTS[seed % 2], seed: seed + 1, width: 1600, height: 1200 }),
    );
  await runStudy([temp("slides")], temp("study"), { skip: ["nuclei"] });
  // As a spreadsheet saves it in much of Europe.
  const rows = range(8).map((i) => `s${i};${DEFECTS[i % 2]};${i},5`);
  temp.write("labels.csv", `\uFEFFSlide ID;Defect;Age\r\n${rows.join("\r\n")}\r\n;;\r\n`);
  expect(
    await mil("train", temp("study"), "--csv", temp("labels.csv"), "-o", temp("model"), "-k", 2),
  ).toMatch(/defect\s+8/);
}, 120_000);

test("the report has its curves and top patches, and the model predicts a study", async () => {
  const report = readFileSync(temp("model/report.html"), "utf8");
  expect(report).toContain("<svg");
  const { defect_predicted } = readCsv(temp("model/predictions.csv")).find(
    (row) => row.case_id === "s0",
  );
  expect(readJsonFile(temp("study/slides/s0/overlays.json"))).toMatchObject([
    { note: expect.stringContaining(`Predicted ${defect_predicted} (`) },
  ]);
  expect(report.match(/data:image\/jpeg/g)).toHaveLength(8);
  await mil("predict", temp("model"), temp("study"), "-o", temp("predicted.csv"));
  expect(readCsv(temp("predicted.csv"))).toHaveLength(8);
});

test("a model knows how its features were made; one that does not still predicts", async () => {
  const { stainTarget, patches, ...older } = readJsonFile(temp("model/model.json"));
  expect([stainTarget, patches]).toEqual([null, { mpp: 0.5, size: 256 }]);
  cpSync(temp("model"), temp("other"), { recursive: true });
  const csv = temp.write("one.csv", "slide_id\ns1");
  const predict = (description) => {
    temp.write("other/model.json", JSON.stringify(description));
    return predictMil(temp("other"), temp("study"), temp("other.csv"), { csv });
  };
  expect(await predict(older)).toHaveLength(1);
  const refusal = /--stain reinhard, but those of s1 are made with no --stain/;
  await expect(predict({ ...older, stainTarget: { method: "reinhard" } })).rejects.toThrow(refusal);
  await expect(
    evaluateMil({
      csv,
      split: "all",
      modelsExpCode: "other",
      resultsDir: temp(),
      dataRootDir: temp("study"),
    }),
  ).rejects.toThrow(refusal);
});

const cornersIn = (folder) =>
  readdirSync(folder)
    .sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10))
    .map((name) =>
      name
        .match(/^\d+_s1_x_(\d+)_y_(\d+)_a_([\d.]+)\.png$/)
        .slice(1)
        .map(Number),
    );

test("a heatmap comes with its scores and its top patches, on a finer grid too", async () => {
  const flags = "--only s1 --overlap 0.5 --blur -k 2 --save-orig".split(" ");
  await mil("heatmap", temp("model"), temp("study"), "-o", temp("heat"), ...flags);
  expect(readdirSync(temp("heat/s1")).sort()).toEqual([
    "defect",
    "s1_blockmap.h5",
    "s1_defect.jpg",
    "s1_orig.jpg",
  ]);
  expect(cornersIn(temp("heat/s1/defect/topk"))).toHaveLength(2);
});

test("a binarised region shows just its attended patches, and is sampled in three ways", async () => {
  const [left, right, top, bottom] = [400, 1000, 200, 900];
  const draw = (options) =>
    drawMilHeatmaps(temp("model"), temp("study"), temp("region"), { only: ["s1"], ...options });
  await draw({
    region: [left, right, top, bottom],
    customDownsample: 2,
    binarize: true,
    blankCanvas: true,
    alpha: 1,
    sample: ["topk", "reverse_topk", "range_sample"],
    scoreRange: [0.5, 1],
    k: 99,
  });
  const [falling, rising, attended] = ["topk", "reverse_topk", "range_sample"].map((mode) =>
    cornersIn(temp("region/s1/defect", mode)),
  );
  expect(rising).toEqual(falling.toReversed());
  expect(rising).toEqual(rising.toSorted((a, b) => a[2] - b[2]));
  expect(attended.sort()).toEqual(rising.filter(([, , score]) => score >= 50).sort());
  const { data, width, height } = await readImage(temp("region/s1/s1_defect.jpg"));
  expect([width, height]).toEqual([300, 350]);
  const isRed = ([x, y]) => {
    const [column, row] = [
      clamp((x + 128 - left) >> 1, 4, width - 5),
      clamp((y + 128 - top) >> 1, 4, height - 5),
    ];
    return data[3 * (row * width + column) + 1] < 60;
  };
  expect(rising.map(isRed)).toEqual(rising.map(([, , score]) => score >= 50));
  expect(new Set(rising.map(isRed)).size).toBe(2);

  await expect(draw({ region: [400, 200, 1000, 900] })).rejects.toThrow("is not x1,x2,y1,y2");
  await expect(draw({ scoreRange: [45, 55] })).rejects.toThrow("from 0 to 1");
});

describeWith(["chromium"], "in Chromium", () => {
  test("attention is an overlay of the viewer", async ({ onTestFinished }) => {
    const [server, browser] = await Promise.all([
      serve(temp("study"), { port: 0 }),
      launchChromium(),
    ]);
    onTestFinished(() => Promise.all([browser.close(), server.close()]));
    const page = await browser.newPage();
    await page.goto(server.url);
    await page.locator(".card", { hasText: "s3" }).click();
    await page.locator(".scale").waitFor();
    const reds = () =>
      page.locator("canvas.overlay").evaluate((canvas) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.filter(
          (level, i) => i % 4 === 0 && level > 150 && data[i + 1] < 110 && data[i + 2] < 90,
        ).length;
      });
    expect(await reds()).toBe(0);
    await page.locator(".layer", { hasText: "Attention: defect" }).click();
    await expect.poll(reds, { timeout: 30_000 }).toBeGreaterThan(1000);
  });
});
