import { mkdirSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "vitest";
import { serve } from "../../src/server/serve.ts";
import { LAYERS } from "../../src/study/results.ts";
import { runStudy } from "../../src/study/run.ts";
import { launchChromium } from "../support/browser.ts";
import { temporaryFolder } from "../support/files.ts";
import { syntheticTiff } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { writeCrowdedStudy, writeTypedStudy } from "./crowded-study.ts";

const temp = temporaryFolder();
const MARKUP = "<b>broken&amp;";
const PATIENCE = { timeout: 30_000 };

describeWith(["chromium"], "the web app in Chromium", () => {
  let browser = {};
  let server = {};
  let page = {};
  let requests = [];
  let faults = [];

  beforeAll(async () => {
    mkdirSync(temp("slides"));
    for (const defect of ["none", "blurred", "folded", "inked"]) {
      temp.write(
        `slides/${defect}.tif`,
        await syntheticTiff({ defect, width: 2000, height: 1500 }),
      );
    }
    temp.write(`slides/${MARKUP}.svs`, "no slide");
    await runStudy([temp("slides")], temp("study"));
    server = await serve(temp("study"), { port: 0 });
    browser = await launchChromium();
  });
  afterAll(() => Promise.all([browser.close(), server.close()]));

  beforeEach(async () => {
    [requests, faults] = [[], []];
    page = await browser.newPage({ viewport: { width: 1300, height: 800 } });
    page.on("request", (request) => requests.push(request.url()));
    page.on("pageerror", (error) => faults.push(error.message));
  });
  afterEach(async () => {
    await page.close();
    expect(faults).toEqual([]);
    expect(
      requests.filter((url) => !/^(http:\/\/127\.0\.0\.1:|file:|data:|blob:)/.test(url)),
    ).toEqual([]);
  });

  const titles = () => page.locator(".card h2").allTextContents();
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const toggle = (layer) => page.locator(".layer", { hasText: LAYERS[layer].label }).click();
  const scaleText = () => page.locator(".scale").innerText();

  async function openSlide(title, url = server.url) {
    await page.goto(url);
    await page.locator(".card", { hasText: title }).click();
    await page.locator(".scale").waitFor();
  }

  /** The pixels of a canvas that are near a colour: how many, and their mean x as a share of the width. */
  const pixelsNear = (selector, colour, tolerance) =>
    page
      .locator(selector)
      .first()
      .evaluate(
        (canvas, [wanted, slack]) => {
          const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          let [count, xs] = [0, 0];
          for (let i = 0; i < data.length; i += 4) {
            if (
              data[i + 3] < 60 ||
              wanted.some((level, c) => Math.abs(data[i + c] - level) > slack)
            )
              continue;
            count++;
            xs += (i / 4) % canvas.width;
          }
          return { count, meanX: xs / count / canvas.width };
        },
        [colour, tolerance],
      );
  const painted = (layer) => pixelsNear(".overlay", LAYERS[layer].colour, 8);
  const expectPainted = (layer) => expect.poll(async () => (await painted(layer)).count, PATIENCE);

  test("lists slides worst first, with pictures, figures and reasons", async () => {
    await page.goto(`${server.url}/#/slide/gone`);
    await page.getByRole("link", { name: "Go to the list" }).click();
    await expect.poll(titles, PATIENCE).toEqual([MARKUP, "blurred", "inked", "folded", "none"]);
    expect(await page.locator(".totals").innerText()).toMatch(/Verdicts\s+[1-4] pass/);
    expect(await page.locator(".card").first().innerText()).toContain("is not a readable");
    expect(await page.locator(".card").nth(1).innerText()).toMatch(/nuclei\s+Blur\s+[5-8]\d\.\d%/);
    const widths = () =>
      page.locator(".card img").evaluateAll((images) => images.map((i) => i.naturalWidth));
    await expect.poll(widths, PATIENCE).toEqual([512, 512, 512, 512]);

    await page.getByLabel("Order").selectOption("Most folds");
    await expect.poll(async () => (await titles())[0]).toBe("folded");
    await page.getByLabel("Filter").fill("INK");
    await expect.poll(titles).toEqual(["inked"]);
  });

  test("shows the slide with a scale bar that is true", async () => {
    await openSlide("none");
    const pink = async () =>
      (await pixelsNear(".openseadragon-canvas > canvas", [215, 130, 185], 30)).count;
    await expect.poll(pink, PATIENCE).toBeGreaterThan(50_000);
    await press("1:1");
    await expect.poll(scaleText, PATIENCE).toMatch(/50 µm\s+20×/);
    await expect
      .poll(async () => (await page.locator(".scale-bar").boundingBox()).width, PATIENCE)
      .toBeCloseTo(100, 0);
  });

  test.each([
    ["blurred", "blur"],
    ["folded", "folds"],
    ["inked", "ink"],
    ["none", "nuclei"],
  ])("on the %s slide, %s switches on and off", async (title, layer) => {
    await openSlide(title);
    await expectPainted("tissue").toBeGreaterThan(1000);
    await expectPainted(layer).toBe(0);
    await toggle(layer);
    await expectPainted(layer).toBeGreaterThan(3000);
    // Only the right of that slide is blurred.
    if (layer === "blur") expect((await painted(layer)).meanX).toBeGreaterThan(0.55);
    await toggle(layer);
    await expectPainted(layer).toBe(0);
  });

  test("of a million nuclei, only those in view are fetched", async () => {
    const blocks = await writeCrowdedStudy(temp);
    const crowded = await serve(temp("crowded"), { port: 0 });
    const fetched = (detail) => requests.filter((url) => url.includes(`detail=${detail}`)).length;
    try {
      await openSlide("crowd", crowded.url);
      await toggle("nuclei");
      await expectPainted("nuclei").toBeGreaterThan(100_000);
      expect(fetched("")).toBe(0);

      for (let step = 0; step < 4; step++) await press("Zoom in");
      await expect.poll(() => fetched("centroids"), PATIENCE).toBeGreaterThan(5);
      await press("1:1");
      await expect.poll(scaleText, PATIENCE).toContain("20×");
      await expect.poll(() => fetched("outlines"), PATIENCE).toBeGreaterThan(0);
      await expectPainted("nuclei").toBeGreaterThan(10_000);
      expect(fetched("")).toBeLessThan(blocks / 10);
    } finally {
      await crowded.close();
    }
  });

  test("cell types have their colours, and a click shows a nucleus's measurements", async () => {
    await writeTypedStudy(temp);
    const typed = await serve(temp("typed"), { port: 0 });
    try {
      await openSlide("typed", typed.url);
      await toggle("nuclei");
      for (const colour of [
        [255, 0, 0],
        [0, 0, 255],
      ]) {
        await expect
          .poll(async () => (await pixelsNear("canvas.overlay", colour, 10)).count, PATIENCE)
          .toBeGreaterThan(100);
      }
      const { x, y, width, height } = await page.locator(".stage").boundingBox();
      await page.mouse.click(x + width / 2, y + height / 2);
      const card = page.getByLabel("Nucleus");
      expect(await card.innerText()).toMatch(
        /<i>lymphocytes.*Area\s+31\.5 µm².*Probability\s+0\.9/s,
      );
      await page.mouse.click(x + width / 2, y + height / 4);
      await card.waitFor({ state: "detached" });
    } finally {
      await typed.close();
    }
  });

  test("a region finds similar patches, a click jumps to one, and a slide finds slides", async () => {
    await openSlide("none");
    await press("Select region");
    const { x, y, width, height } = await page.locator(".stage").boundingBox();
    await page.mouse.move(x + width / 2 - 60, y + height / 2 - 60);
    await page.mouse.down();
    await page.mouse.move(x + width / 2 + 60, y + height / 2 + 60);
    await page.mouse.up();
    const names = () => page.locator(".hits .name").allTextContents();
    await expect.poll(names, PATIENCE).toContain("none");
    await page.getByLabel("Other slides only").check();
    await expect
      .poll(async () => (await names()).filter((name) => name !== "none").length, PATIENCE)
      .toBe(12);

    const [first] = await names();
    await page.locator(".hits a").first().click();
    await page.locator("h1", { hasText: first }).waitFor();
    const frame = () => pixelsNear("canvas.overlay", [255, 230, 0], 10);
    await expect
      .poll(frame, PATIENCE)
      .toEqual({ count: expect.any(Number), meanX: expect.closeTo(0.5, 1) });
    expect(
      await page
        .locator(".hits img")
        .first()
        .evaluate((image) => image.naturalWidth),
    ).toBe(224);

    await press("Similar slides");
    await expect.poll(async () => (await names()).length, PATIENCE).toBe(3);
    expect(await names()).not.toContain(first);
  });

  test("a slide that cannot be opened says why", async () => {
    await page.goto(server.url);
    await page.locator(".card").first().click();
    expect(await page.getByRole("alert").innerText()).toContain(`${MARKUP}.svs is not a readable`);
  });

  test("the report shows its pictures from a file alone", async () => {
    await page.goto(pathToFileURL(temp("study", "report.html")).href);
    expect(
      await page.locator("img").evaluateAll((images) => images.map((i) => i.naturalWidth)),
    ).toEqual(new Array(8).fill(512));
    expect(await page.locator("td").first().innerText()).toBe(MARKUP);
  });
});
