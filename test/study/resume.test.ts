import { cpSync, mkdirSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { basename } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { beforeAll, expect, test } from "vitest";
import { runStudy } from "../../src/study/run.ts";
import { readStudy } from "../../src/study/study.ts";
import { describeFiles, readJsonFile, temporaryFolder } from "../support/files.ts";
import { noise, syntheticTiff } from "../support/images.ts";
import { CLI, histoloom, start } from "../support/programs.ts";
import { buildTiff, jpegPage, resolution } from "../support/tiff.ts";

const temp = temporaryFolder();
const run = (inputs, study, options) =>
  runStudy(
    inputs.map((name) => temp(name)),
    temp(study),
    { workers: 1, ...options },
  );
const statusesOf = async (study) =>
  (await readStudy(temp(study))).map((row) => `${row.slide_id} ${row.status}`);

beforeAll(async () => {
  mkdirSync(temp("slides"));
  temp.write("slides/a.tif", await syntheticTiff({ width: 1400, height: 1100 }));
  temp.write("slides/b.tif", await syntheticTiff({ defect: "inked" }));
  await run(["slides"], "unbroken");
});

/** The names of the slide files that `action` writes in a copy of the finished study. */
async function filesRedone(study, action) {
  cpSync(temp("unbroken"), temp(study), { recursive: true });
  const times = () =>
    describeFiles(temp(study, "slides"), (path) => statSync(path, { bigint: true }).mtimeNs);
  const before = times();
  await action();
  const changed = Object.entries(times()).filter(([name, time]) => before[name] !== time);
  return changed.map(([name]) => name);
}

test("pitfall 19: killed again and again, a run ends with the same bytes as an unbroken one", async () => {
  const args = ["run", temp("slides"), "-o", temp("killed"), "--workers", 2];
  mkdirSync(temp("killed"));
  const entries = () => readdirSync(temp("killed"), { recursive: true }).length;
  let kills = 0;
  // Progress, not the clock, decides each moment, so the kills land in every step on any machine.
  for (const written of [1, 4, 7, 10, 14, 18, 22, 26, 30]) {
    const { child, finished } = start(process.execPath, [CLI, ...args]);
    while (child.exitCode === null && entries() < written) await delay(2);
    child.kill("SIGKILL");
    if ((await finished).status === null) kills++;
  }
  expect(kills).toBeGreaterThan(6);
  expect((await histoloom(...args)).status).toBe(0);
  expect(describeFiles(temp("killed"))).toEqual(describeFiles(temp("unbroken")));
});

test("pitfall 19: nothing is redone when nothing changed", async () => {
  expect(await filesRedone("same", () => run(["slides"], "same"))).toEqual([]);
});

test("pitfall 19: a changed setting redoes only the steps that depend on it", async () => {
  const redone = await filesRedone("resized", () => run(["slides"], "resized", { patchSize: 128 }));
  const files = ["features.h5", "features.pt", "patches-trident.h5", "patches.h5", "slide.json"];
  expect(redone).toEqual(["a", "b"].flatMap((id) => files.map((name) => `${id}/${name}`)));
  const restained = await filesRedone("restained", () =>
    run(["slides/b.tif"], "restained", { staining: "hdab" }),
  );
  expect(restained.map((name) => basename(name))).toEqual([
    "blur.png",
    "folds.png",
    "qc.jpg",
    "residual.png",
    "slide.json",
  ]);
});

test("a lost file and a damaged record are made again", async () => {
  await filesRedone("mended", () => {
    rmSync(temp("mended", "slides", "a", "nuclei.geojson"));
    temp.write("mended/slides/b/slide.json", "{");
    return run(["slides"], "mended");
  });
  expect(describeFiles(temp("mended"))).toEqual(describeFiles(temp("unbroken")));
});

test("a manifest that an editor saved with a byte-order mark opens, and a lost one is made again", async () => {
  cpSync(temp("unbroken"), temp("edited"), { recursive: true });
  const text = `\uFEFF${JSON.stringify(readJsonFile(temp("edited", "study.json")))}`;
  for (const encoding of ["utf8", "utf16le"]) {
    temp.write("edited/study.json", Buffer.from(text, encoding));
    expect(await statusesOf("edited")).toEqual(["a done", "b done"]);
  }
  rmSync(temp("edited", "study.json"));
  await run(["slides"], "edited");
  expect(describeFiles(temp("edited"))).toEqual(describeFiles(temp("unbroken")));
});

test("pitfall 1: one slide's pixel size can be overridden, which redoes that slide alone", async () => {
  const redone = await filesRedone("scaled", () => run(["slides"], "scaled", { mppFor: { b: 1 } }));
  expect(new Set(redone.map((name) => name[0]))).toEqual(new Set("b"));
  expect(await readStudy(temp("scaled"))).toMatchObject([
    { mpp: 0.5 },
    { mpp: 1, mpp_origin: "user" },
  ]);
  await expect(run(["slides"], "scaled", { mppFor: { c: 1 } })).rejects.toThrow(
    '"c", but no slide has that id',
  );
});

test("a study follows its slides as they are added, replaced, moved and removed", async () => {
  mkdirSync(temp("live"));
  temp.write("live/x.tif", await syntheticTiff({ defect: "blank" }));
  temp.write("live/y.tif", "broken");
  // The study lies among the slides, and its pictures must not become slides.
  await run(["live"], "live/study");
  expect(await statusesOf("live/study")).toEqual(["x empty", "y failed"]);

  temp.write("live/x.tif", await syntheticTiff());
  rmSync(temp("live", "y.tif"));
  await run(["live"], "live/study");
  expect(await statusesOf("live/study")).toEqual(["x done"]);

  renameSync(temp("live"), temp("moved"));
  expect((await run(["slides/b.tif"], "moved/study")).earlierSlides).toEqual(["x"]);
  await run(["moved"], "moved/study");
  expect(await statusesOf("moved/study")).toEqual(["b done", "x done"]);
  expect((await readStudy(temp("moved/study")))[1].path).toBe(temp("moved", "x.tif"));
});

test("an aborted run rejects, leaves no partial file and says that it is unfinished", async () => {
  const abort = new AbortController();
  const onProgress = ({ share }) => share > 0 && abort.abort();
  await expect(
    run(["slides/a.tif"], "aborted", { signal: abort.signal, onProgress }),
  ).rejects.toThrow("aborted");
  expect(
    Object.keys(describeFiles(temp("aborted"))).filter((name) => name.includes("partial")),
  ).toEqual([]);
  expect((await readStudy(temp("aborted")))[0].error).toContain("not finished");
});

test("a skipped step leaves its column empty", async () => {
  const { slides } = await run(["slides/b.tif"], "skipped", { skip: ["nuclei"] });
  expect(slides).toMatchObject([{ status: "done", nuclei: null, patches: expect.any(Number) }]);
});

test("pitfall 5: a damaged tile fails its slide, unless it is skipped and counted", async () => {
  const page = await jpegPage(noise(256, 256, 3), 64, resolution(0.5));
  page.tiles[5] = page.tiles[5].subarray(0, 900);
  temp.write("torn.tif", buildTiff([page]));
  const failed = {
    status: "failed",
    error: expect.stringMatching(/column 1, row 1.*--skip-bad-tiles/),
  };
  expect((await run(["torn.tif"], "torn", { workers: 2 })).slides).toMatchObject([failed]);
  expect((await run(["torn.tif"], "torn", { skipBadTiles: true })).slides).toMatchObject([
    { error: null, bad_tiles: 1 },
  ]);
  expect((await run(["torn.tif"], "torn")).slides).toMatchObject([failed]);
});

test("folders that are not ours, or are from a newer release, are left alone", async () => {
  mkdirSync(temp("theirs"));
  temp.write("theirs/slides.csv", "precious");
  await expect(run(["slides"], "theirs")).rejects.toThrow("would be overwritten");
  await expect(run(["unbroken"], "theirs")).rejects.toThrow("unbroken is a study");
  const manifest = readJsonFile(temp("unbroken", "study.json"));
  expect(manifest.formatVersion).toBe(1);
  temp.write("theirs/study.json", JSON.stringify({ ...manifest, formatVersion: 2 }));
  await expect(run(["slides"], "theirs")).rejects.toThrow("newer Histoloom");
  temp.write(
    "theirs/study.json",
    JSON.stringify({ ...manifest, slides: [{ id: "../x", location: "x" }] }),
  );
  await expect(run(["slides"], "theirs")).rejects.toThrow("does not describe");
  expect(readdirSync(temp("theirs"))).toEqual(["slides.csv", "study.json"]);
});
