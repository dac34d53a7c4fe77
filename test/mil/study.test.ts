import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { serve } from "../../src/server/serve.ts";
import { runStudy } from "../../src/study/run.ts";
import { launchChromium } from "../support/browser.ts";
import { readCsv, temporaryFolder } from "../support/files.ts";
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
  expect(report.match(/data:image\/jpeg/g)).toHaveLength(8);
  await mil("predict", temp("model"), temp("study"), "-o", temp("predicted.csv"));
  expect(readCsv(temp("predicted.csv"))).toHaveLength(8);
});

test("a heatmap comes with its scores and its top patches, on a finer grid too", async () => {
  await mil(
    "heatmap",
    temp("model"),
    temp("study"),
    "-o",
    temp("heat"),
    "--only",
    "s1",
    "--overlap",
    0.5,
    "--blur",
    "-k",
    2,
    "--save-orig",
  );
  const files = readdirSync(temp("heat"), { recursive: true });
  expect(files.filter((name) => /\d_s1_x_\d+_y_\d+_a_[\d.]+\.png$/.test(name))).toHaveLength(2);
  expect(files.filter((name) => name.endsWith("s1_blockmap.h5"))).toHaveLength(1);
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
