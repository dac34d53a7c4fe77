import { readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { ROOT_ID } from "../../src/catalogue/folders.ts";
import { decodeImage, encodeImage } from "../../src/formats/images.ts";
import { saveOverlay } from "../../src/study/overlays.ts";
import { runStudy } from "../../src/study/run.ts";
import { SlideFolder } from "../../src/study/slide-folder.ts";
import { drawSlide } from "../../src/synthetic/slide.ts";
import { launchChromium } from "../support/browser.ts";
import { temporaryFolder } from "../support/files.ts";
import { paintImage } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import {
  channelStack,
  ctVolume,
  labelledSlide,
  offsetSlide,
  serveArchive,
  writeFiles,
  writeMap,
} from "./viewer-archive.ts";

const temp = temporaryFolder();
const PATIENCE = { timeout: 30_000, interval: 100 };
const MARKUP = "<img src=x>";

const CONFIG = `
annotationClasses: [{name: Gland, color: lime}, ROI]
imageFramePresets:
  - {name: Last, frame: 5, mode: {id: 0, name: Frame}}
  - {name: Beyond, frame: 6, mode: {id: 0, name: Frame}}
  - name: "${MARKUP}"
    frame: 2
    mode: {id: 2, name: Channel Compositing}
    style: {bands: [{framedelta: 1, palette: "#FF0000", min: 0, max: 127.5}]}
  - name: Swapped
    mode: {id: 3, name: Band Compositing}
    style: {bands: [{band: 3, palette: "#FF0000", min: 0, max: 255}]}
imageFramePresetDefaults: [{name: Beyond}, {name: Last}]
access:
  user:
    imageFramePresetDefaults: [{name: "${MARKUP}"}]
  admin:
    imageFramePresetDefaults: []
`;

describeWith(["chromium"], "the viewer in Chromium", () => {
  let [browser, archive, page, person] = [];
  const [headers, faults] = [{ visitor: {} }, []];

  beforeAll(async () => {
    const slide = drawSlide({ width: 512, height: 384 }, "pale", 1).image;
    writeFiles(temp, "archive", {
      ".large_image_config.yaml": CONFIG,
      "he.svs": labelledSlide(slide),
      "leica.scn": offsetSlide(),
      "stack.tif": channelStack(),
      "ct.mha": ctVolume(),
    });
    writeMap(temp, "archive");
    const skip = ["patches", "nuclei", "features", "index"];
    await runStudy([temp("archive/he.svs")], temp("study"), {
      skip,
      stain: { method: "vahadane" },
      workers: 1,
    });
    const results = new SlideFolder(temp("study/slides/he"));
    const point = { type: "Point", coordinates: [30, 30] };
    const known = { type: "Feature", geometry: point, properties: { classification: "Known" } };
    temp.write("study/slides/he/annotations.geojson", JSON.stringify(known));
    const halves = await encodeImage(
      paintImage(2, 1, (x) => (x ? [0, 0, 255] : [255, 0, 0])),
      "png",
    );
    const entries = [
      { colour: "#f00", label: MARKUP },
      { colour: "#00f", label: "Stroma" },
    ];
    await saveOverlay(results, "Classes", halves, { kind: "classes", entries }, "A note");
    await saveOverlay(results, "Focus", halves, { kind: "scale", entries });

    archive = await serveArchive(temp("archive"), { study: temp("study") });
    const { accounts, tokens, folders } = archive.catalogue;
    for (const login of ["admin", "user"]) {
      await accounts.add(login, { password: "a long test password" });
      headers[login] = { authorization: `Bearer ${tokens.issue(login, {}).secret}` };
    }
    folders.setGrants(ROOT_ID, { everyone: "read", users: "write" });
    browser = await launchChromium();
    page = await browser.newPage({ viewport: { width: 1000, height: 660 } });
    page.on("pageerror", (error) => faults.push(error.message));
  });
  afterAll(() => Promise.all([browser.close(), archive.close()]));
  afterEach(() => expect(faults.splice(0)).toEqual([]));

  const linkTo = (name, query = "") => `${archive.url}/#/slide/${archive.idOf(name)}${query}`;
  const see = (read) => expect.poll(read, PATIENCE);
  const seeText = (selector) => see(() => page.locator(selector).innerText());
  const button = (name) => page.getByRole("button", { name, exact: true });
  const field = (label) => page.getByRole("combobox", { name: label });
  const presetNames = () => field("Preset").locator("optgroup option").allTextContents();
  const parameter = (name) => new URLSearchParams(page.url().split("?")[1]).get(name);

  async function type(...keys) {
    for (const key of keys) await page.keyboard.press(key);
  }

  async function closeDialog() {
    await type("Escape");
    await page.locator("dialog").waitFor({ state: "detached" });
  }

  async function fill(label, text) {
    await page.getByLabel(label, { exact: true }).fill(text);
    await type("Enter");
    await page.evaluate(() => document.activeElement.blur());
  }

  async function leave() {
    person = undefined;
    await page.goto(`${archive.url}/icon.svg`);
  }

  /** Another person loads the page afresh, and the same one follows a link. */
  async function open(who, link) {
    if (who !== person) await Promise.all([leave(), page.setExtraHTTPHeaders(headers[who])]);
    person = who;
    await page.goto(link);
    await see(() => parameter("view")).toMatch(/^\d+,\d+,/);
    await page.locator(".scale").waitFor();
  }

  /** From the middle of the stage, in screen pixels. */
  async function at(right, down) {
    const { x, y, width, height } = await page.locator(".stage").boundingBox();
    return [x + width / 2 + right, y + height / 2 + down];
  }
  const click = async (...point) => page.mouse.click(...(await at(...point)));

  async function drag(from, ...points) {
    await page.mouse.move(...(await at(...from)));
    await page.mouse.down();
    for (const point of points) await page.mouse.move(...(await at(...point)));
    await page.mouse.up();
  }

  const pixelOf = (selector, right = 0) =>
    page
      .locator(selector)
      .first()
      .evaluate(
        (canvas, dx) => [
          ...canvas.getContext("2d").getImageData(canvas.width / 2 + dx, canvas.height / 2, 1, 1)
            .data,
        ],
        right,
      );
  const colour = async () => (await pixelOf(".openseadragon-canvas > canvas")).slice(0, 3);
  const near = (levels) => levels.map((level) => expect.closeTo(level, -1));
  const seeColour = (...levels) => see(colour).toEqual(near(levels));

  async function stored(name, body) {
    const reply = await fetch(archive.itemUrl(name, "annotations"), {
      headers: { ...headers.admin, "content-type": "application/json" },
      ...(body && { method: "PUT", body: JSON.stringify(body) }),
    });
    return reply.json();
  }
  const geometries = async (name) =>
    (await stored(name)).features.map(({ geometry }) => geometry.coordinates);

  test("keys move, a ruler measures, and a link brings the view back", async () => {
    await open("visitor", linkTo("he.svs", "?view=256,192,2"));
    await type("m");
    await drag([-100, 0], [20, 160]);
    await seeText(".scale").toContain("40×");
    expect(await page.locator(".ruler").textContent()).toBe("50 µm");
    await type("+", "ArrowRight");
    const { width } = await page.locator(".stage").boundingBox();
    const view = `${Math.round(256 + (0.2 * width) / 4)},192,4`;
    await page.getByLabel("Classes").check();
    await page.getByLabel("Tissue").uncheck();
    await page.getByLabel("Opacity").fill("80");
    await see(() => ["view", "opacity"].map(parameter)).toEqual([view, "0.8"]);

    await page.reload();
    await see(() => pixelOf(".overlay")).toEqual([0, 0, 255, 204]);
    await seeText(".scale").toContain("80×");
    await seeText(".legend figcaption").toMatch(/^Classes\s*A note$/);
    expect(await page.getByLabel("Tissue").isChecked()).toBe(false);
    await type("h");
    await see(() => pixelOf(".overlay")).toEqual([0, 0, 0, 0]);
    await type("?");
    await seeText("dialog").toMatch(/Previous, next slide(?!.*Polygon)/s);
    await closeDialog();
    await type("l");
    await see(() => page.getByAltText("label").evaluate((image) => image.naturalWidth)).toBe(24);
    await closeDialog();
    await type("n");
    await seeText(".sidebar h1").not.toBe("he");
    await page.goBack();
    await seeText(".scale").toContain("80×");
  });

  test("classes have crisp edges and heat is blended, each with its legend", async () => {
    await open("visitor", linkTo("he.svs", "?layers=&opacity=1&style={&view=x"));
    const edge = () => Promise.all([-2, 2].map((right) => pixelOf(".overlay", right)));
    await page.getByLabel("Classes").check();
    await see(edge).toEqual([
      [255, 0, 0, 255],
      [0, 0, 255, 255],
    ]);
    await seeText(".legend").toBe(`Classes\n\nA note\n\n${MARKUP}\nStroma`);
    await page.getByLabel("Focus").check();
    const isPurple = ([red, , blue]) => red > 90 && blue > 90;
    await see(async () => (await edge()).map(isPurple)).toEqual([true, true]);
    await seeText(".legend").toMatch(/^Focus/);
  });

  test("the stain switches between before and after, or says why it cannot", async () => {
    await open("visitor", linkTo("he.svs", "?view=256,192,8"));
    const served = async (query) => {
      const route = `tiles/region?left=256&top=192&regionWidth=1&regionHeight=1&encoding=PNG${query}`;
      const { data } = await decodeImage(
        await (await fetch(archive.itemUrl("he.svs", route))).bytes(),
      );
      return [...data];
    };
    const queries = ["", "&stain=study", "&stain=reinhard"];
    const levels = await Promise.all(queries.map(served));
    const closest = async () => {
      const shown = await colour();
      const distances = levels.map((own) => Math.hypot(...own.map((one, c) => one - shown[c])));
      return queries[distances.indexOf(Math.min(...distances))];
    };
    await type("s");
    await see(closest).toBe("&stain=study");
    expect(await field("Method").innerText()).toContain("As in the run (vahadane)");
    await field("Method").selectOption("reinhard");
    await see(closest).toBe("&stain=reinhard");
    await type("s");
    await see(closest).toBe("");
    await type("s");
    await see(() => parameter("stain")).toBe("reinhard");
    await page.goto(linkTo("leica.scn"));
    await seeText(".sidebar").toContain("This slide is left unchanged: it");
  });

  test("a user draws, reshapes and exchanges annotations, and a visitor only looks", async () => {
    await open("user", linkTo("he.svs", "?view=256,192,1&layers=annotations"));
    await button("Rectangle").click();
    await drag([-100, -100], [0, 0], [50, 50]);
    await fill("New class", MARKUP);
    await type("d");
    await page.mouse.dblclick(...(await at(100, 100)));
    await type("2", "p");
    for (const x of [60, 160, 200]) await click(x, -100);
    await type("Control+z");
    await click(160, -20);
    await type("Enter", "f");
    await drag([-150, 80], [-50, 80], [-50, 180]);
    await type("v");
    await click(-50, -50);
    await drag([50, 50], [10, 10], [20, 20]);
    await seeText(".note").toMatch(/Gland.*Area\s+3,600 µm²/s);
    await fill("Name", MARKUP);
    await type("Delete", "Control+z");
    await seeText(".sidebar").toContain("Saved");
    const { features } = await stored("he.svs");
    expect(
      features.map(({ properties: { classification, name } }) => [classification.name, name]),
    ).toEqual([
      ["Known", undefined],
      ["Gland", MARKUP],
      [MARKUP, undefined],
      ["ROI", undefined],
      ["ROI", undefined],
    ]);
    expect((await geometries("he.svs")).map(String)).toEqual([
      "30,30",
      "156,92,276,92,276,212,156,212,156,92",
      "356,292",
      "316,92,416,92,416,172,316,92",
      "106,272,206,272,206,372,106,272",
    ]);

    const download = page.waitForEvent("download");
    await page.getByRole("link", { name: "Export" }).click();
    expect((await download).suggestedFilename()).toBe("he.geojson");
    const buffer = readFileSync(await (await download).path());
    await page.goto(linkTo("leica.scn"));
    await seeText(".sidebar").toMatch(/leica.*Import/s);
    await page
      .locator("[type=file]")
      .setInputFiles({ name: "he.geojson", mimeType: "application/json", buffer });
    await see(async () => (await geometries("leica.scn"))[2]).toEqual([456, 332]);

    await open("visitor", linkTo("he.svs", "?view=256,192,1&layers=annotations"));
    await see(() => pixelOf(".overlay", 20)).toEqual([0, 255, 0, 255]);
    await type("d");
    await click(-50, -50);
    await seeText(".note").toContain(MARKUP);
    await seeText(".sidebar").toMatch(/ROI\s+2\s.*Known\s+1/s);
    await type("Delete");
    await drag([20, 20], [40, 40], [60, 60]);
    expect(await page.locator(".tools button").count()).toBe(2);
    expect(await page.locator("img[src=x], [role=alert]").count()).toBe(0);
    expect((await stored("he.svs")).features).toEqual(features);
  });

  test("an edit outlasts an outage and a reload, and a conflict is shown", async () => {
    const dot = { id: "dot", geometry: { type: "Point", coordinates: [32, 32] } };
    const { revision } = await stored("bands.tif", { features: [dot] });
    await open("user", linkTo("bands.tif", "?view=32,32,10"));
    await button("Dots").waitFor();
    await page.route("**/annotations", (route) => route.abort());
    await click(0, 0);
    await drag([0, 0], [50, 0], [100, 0]);
    await seeText("[role=alert]").toContain("not saved yet");

    const theirs = { ...dot, geometry: { type: "Point", coordinates: [22, 32] } };
    await stored("bands.tif", { revision, features: [theirs] });
    const warning = page.waitForEvent("dialog").then((dialog) => dialog.accept());
    await leave();
    await warning;
    await page.unroute("**/annotations");
    await open("user", linkTo("bands.tif"));
    await seeText("[role=alert]").toContain("changed the same shape");
    await see(() => page.locator(".sketch text").allTextContents()).toEqual(["Theirs", "Yours"]);
    await see(async () => String(await geometries("bands.tif"))).toBe("22,32,42,32");
    await button("Keep mine").click();
    await see(() => geometries("bands.tif")).toEqual([[42, 32]]);
  });

  test("presets and their defaults follow the person, and writers save their own", async () => {
    await open("visitor", linkTo("stack.tif"));
    await seeColour(190, 190, 190);
    expect(await presetNames()).toEqual(["Last", MARKUP]);
    expect(await button("Save preset…").count()).toBe(0);

    await open("user", linkTo("stack.tif"));
    await seeColour(255, 0, 0);
    await fill("Channel 2 max", "255");
    await seeColour(130, 0, 0);
    const asked = [];
    const answer = (dialog) => asked.push(dialog.type()) && dialog.accept("Last");
    page.on("dialog", answer);
    await button("Save preset…").click();
    await button("Delete preset").waitFor();
    await type(",");
    await seeColour(70, 0, 0);
    await button("Save preset…").click();
    await button("Delete preset").waitFor();
    expect(asked).toEqual(["prompt", "prompt", "confirm"]);
    await see(() => parameter("style")).toContain("255");

    await open("admin", page.url());
    await seeColour(70, 0, 0);
    await open("admin", linkTo("stack.tif"));
    expect(await field("Preset").inputValue()).toBe("");
    await field("Preset").selectOption("Last");
    await seeColour(70, 0, 0);
    await button("Delete preset").click();
    await see(() => field("Preset").inputValue()).toBe("");
    await field("Preset").selectOption("Last");
    await seeColour(190, 190, 190);
    page.off("dialog", answer);
  });

  test("a map has bands to mix, and places under the cursor", async () => {
    await open("admin", linkTo("map.vrt"));
    await seeColour(50, 100, 150);
    await page.mouse.move(...(await at(3, 3)));
    await seeText(".readout").toMatch(
      /50 · 100 · 150\s+42\.000000° N, 15\.000000° E · 500000\.0, 4649776\.2\s+x 32, y 32/,
    );
    await field("Show").selectOption("Mixed bands");
    await fill("Band 1 max", "100");
    await page.getByLabel("Band 2", { exact: true }).uncheck();
    await seeColour(128, 0, 150);
    await field("Preset").selectOption("Swapped");
    await seeColour(150, 0, 0);
    await open("admin", linkTo("map.vrt", '?style={"bands":[{"band":9}]}'));
    await seeText("[role=alert]").toContain("has no band 9");
  });

  test("a volume has slices, a window and a level, and a shape stays on its slice", async () => {
    await open("admin", linkTo("ct.mha", "?view=32,32,8&frame=1"));
    await seeColour(163, 163, 163);
    await field("Window").selectOption("Soft tissue");
    await seeColour(128, 128, 128);
    await fill("Level", "140");
    await seeColour(64, 64, 64);
    await type("m");
    await drag([0, 0], [48, 16]);
    expect(await page.locator(".ruler").textContent()).toBe("5 mm");
    await seeText(".values").toBe("40");
    await button("Dots").click();
    await click(0, 0);
    await see(() => pixelOf(".overlay")).toEqual([0, 255, 0, 255]);
    await field("Window").selectOption("Lung");
    await type(",");
    await seeColour(128, 128, 128);
    await see(() => pixelOf(".overlay")).toEqual([0, 0, 0, 0]);
  });
});
