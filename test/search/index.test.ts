import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { range } from "../../src/core/groups.ts";
import { Random } from "../../src/core/random.ts";
import { rowsOf } from "../../src/core/tensor.ts";
import { encodeImage, readImageHeader } from "../../src/formats/images.ts";
import * as nn from "../../src/nn/index.ts";
import { Archive } from "../../src/search/archive.ts";
import { changeIndex } from "../../src/search/writer.ts";
import { serve } from "../../src/server/serve.ts";
import { scoreRetrievals } from "../../src/stats/retrieval.ts";
import { runStudy } from "../../src/study/run.ts";
import { addToIndex } from "../../src/study/search-add.ts";
import { queryIndex } from "../../src/study/search-query.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { paintImage, syntheticTiff } from "../support/images.ts";
import { invoke } from "../support/invoke.ts";
import { gaussian } from "../support/networks.ts";
import { CLI, histoloom, start } from "../support/programs.ts";

const temp = temporaryFolder();
const search = (...args) => histoloom("search", ...args);
async function json(...args) {
  const { status, stdout, stderr } = await invoke("search", ...args, "--json");
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

const PATTERNS = {
  stripes: (x, _, period) => Math.sin(x / period),
  spots: (x, y, period) => Math.sin(x / period) * Math.sin(y / period),
};

/** Synthetic patches, `<folder>/<pattern>/<patient>_<number>.png`. A patient's are nearly the same. */
async function writePatches(folder, patients, each) {
  const random = new Random(patients.length);
  for (const [label, pattern] of Object.entries(PATTERNS)) {
    mkdirSync(temp(folder, label), { recursive: true });
    for (const patient of patients) {
      const period = random.uniform(1.5, 2.5);
      for (const i of range(each)) {
        const image = paintImage(64, 64, (x, y) =>
          [160, 100, 170].map(
            (level) => level + 50 * pattern(x + i, y, period) + random.uniform(0, 9),
          ),
        );
        temp.write(
          `${folder}/${label}/${label}${patient}_${i}.png`,
          await encodeImage(image, "png"),
        );
      }
    }
  }
}

test("mMV and mAP of lists worked by hand", () => {
  const scores = scoreRetrievals(
    [
      { label: "a", retrieved: [..."abbac"] },
      { label: "a", retrieved: [..."aa"] },
      { label: "b", retrieved: [..."bbb"] },
      { label: "a", retrieved: [] },
    ],
    5,
  );
  expect(scores).toMatchObject({
    majority: 0.5,
    macro: { majority: 2 / 3 },
    confusion: { a: { a: 1, "": 2 }, b: { b: 1 } },
  });
  expect(scores.precision).toBeCloseTo((1.5 + 2 + 3) / 5 / 4);
});

describe("an index of images", () => {
  const INDEX = temp("index");
  const PROBE = temp("patches", "spots", "spots3_0.png");
  beforeAll(async () => {
    await writePatches("patches", range(12), 10);
    await writePatches("queries", ["new"], 2);
    await json("add", INDEX, temp("patches"));
  });

  test("gives each query its hits, nearest first, labelled by their folders", async () => {
    const results = await json(
      "query",
      INDEX,
      temp("queries"),
      PROBE,
      "-k",
      3,
      "--sheet",
      temp("sheet.png"),
    );
    expect(results.map(({ hits }) => hits.map(({ label }) => label).join())).toEqual(
      ["spots", "spots", "stripes", "stripes", "spots"].map((label) => Array(3).fill(label).join()),
    );
    expect(results[4].query).toBe(PROBE);
    expect(results[4].hits[0]).toEqual({
      name: "spots3_0.png",
      label: "spots",
      distance: 0,
      path: PROBE,
    });
    expect(await queryIndex(INDEX, [temp("queries"), PROBE], { k: 3, exact: true })).toEqual(
      results,
    );
    expect(await readImageHeader(readFileSync(temp("sheet.png")))).toMatchObject({
      width: 4 * 172,
      height: 5 * 204,
    });
  });

  test("never lets a patient retrieve their own in an evaluation", async () => {
    const rows = ["spots", "stripes"].flatMap((label) => readdirSync(temp("patches", label)));
    const table = temp.write(
      "own.csv",
      `Name;Label\n${rows.map((name) => `${name};${name.split("_")[0]}`).join("\n")}`,
    );
    expect((await json("eval", INDEX, "--labels", table)).majority).toBeGreaterThan(0.5);
    expect(
      await json("eval", INDEX, "--labels", table, "--patient-pattern", "^(.*)_"),
    ).toMatchObject({ queries: 240, precision: 0, withoutPatient: 0 });
    const partial = temp.write("partial.csv", readFileSync(table, "utf8").replace(/\n.*/, ""));
    expect(await json("eval", INDEX, "--labels", partial)).toMatchObject({
      queries: 239,
      unlabelled: 1,
    });
    expect(await json("eval", INDEX, temp("queries"))).toMatchObject({ queries: 4, majority: 1 });
  });

  test.each(["query", "add"])("%s refuses another encoder by name", async (command) => {
    const network = {
      inputs: { images: { shape: [3, 8, 8] } },
      forward: ({ images }) => ({ features: nn.flatten(images) }),
    };
    await nn.exportOnnx(temp("pixels.onnx"), network, { source: "none", tensors: new Map() });
    expect(await search(command, INDEX, PROBE, "--encoder", temp("pixels.onnx"))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(
        /made with the encoder texture .* cannot be compared with pixels/,
      ),
    });
  });

  test("grows, relabels, shrinks and empties, and a bad file stops no other", async () => {
    const copy = temp("copy");
    cpSync(INDEX, copy, { recursive: true });
    const table = temp.write(
      "labels.csv",
      "image,label,patient\npatches/spots/spots3_0.png,odd,007",
    );
    const added = await addToIndex(
      copy,
      [temp("patches"), temp("queries"), temp.write("bad.png", "?")],
      { labels: table },
    );
    expect(added).toMatchObject({
      added: 4,
      unchanged: 240,
      entries: 244,
      failures: [{ path: temp("bad.png") }],
    });
    const bestOf = async () => (await queryIndex(copy, [PROBE]))[0].hits[0];
    expect(await bestOf()).toMatchObject({ label: "odd", patient: "007" });
    expect(await search("remove", copy, "spots3_0.png", "absent")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("absent"),
    });
    expect(await json("remove", copy, "spots3_0.png")).toMatchObject({ entries: 243 });
    expect((await bestOf()).name).toMatch(/^spots(?!3_0)/);
    await json("remove", copy, temp("patches"), temp("queries"));
    expect([await bestOf(), readdirSync(temp("copy", "data"))]).toEqual([undefined, []]);
  });

  test("survives a kill during a write, and the next add completes it", async () => {
    const copy = temp("killed");
    await addToIndex(copy, [temp("queries")]);
    const { child, finished } = start(process.execPath, [
      CLI,
      "search",
      "add",
      copy,
      temp("patches"),
    ]);
    await expect
      .poll(() => readdirSync(temp("killed", "data")).length, { interval: 2, timeout: 60_000 })
      .toBeGreaterThan(1);
    child.kill("SIGKILL");
    await finished;
    expect((await queryIndex(copy, [PROBE], { k: 4 }))[0].hits.length).toBe(4);
    expect(await addToIndex(copy, [temp("patches")])).toMatchObject({ entries: 244 });
    expect((await queryIndex(copy, [PROBE]))[0].hits[0].distance).toBe(0);
  });

  test("a newer format is refused", async () => {
    mkdirSync(temp("newer"));
    temp.write(
      "newer/index.json",
      JSON.stringify({ ...readJsonFile(temp("index", "index.json")), formatVersion: 2 }),
    );
    await expect(queryIndex(temp("newer"), [PROBE])).rejects.toThrow(/newer Histoloom/);
  });
});

test("a large index keeps few code files, takes one writer at a time, and rebuilds what is lost", async () => {
  const encoding = {
    encoder: { name: "e", id: "e", dimensions: 24, inputSize: 1, mean: [0, 0, 0], std: [1, 1, 1] },
    encoderChoice: {},
  };
  const vectors = rowsOf(gaussian([9000, 24]));
  const change = (work) => changeIndex(temp("large"), encoding, work);
  const addSlide = (first, end) =>
    change((writer) =>
      writer.add(
        {
          name: `${first}`,
          label: "",
          location: `${first}`,
          version: "1",
          slide: { mpp: 1, side: 1 },
        },
        range(end - first).map((i) => ({ corner: [first + i, 0], vector: vectors[first + i] })),
      ),
    );
  const filesOf = () => readJsonFile(temp("large", "index.json")).codeFiles;
  await addSlide(0, 8000);
  for (const i of range(10)) await addSlide(8000 + 100 * i, 8100 + 100 * i);
  expect(filesOf().length).toBeLessThan(4);
  expect(filesOf()[0].codes).toBe(8000);
  await change(() => expect(change(async () => {})).rejects.toThrow(/is being changed by/));

  rmSync(temp("large", "data", filesOf()[1].file));
  await change(async () => {});
  const archive = await Archive.open(temp("large"));
  for (const row of [0, 7999, 8000, 8555, 8999])
    expect((await archive.nearestPatches(vectors[row], { k: 1 }))[0].region.x).toBe(row);
  const slides = await archive.nearestEntries(vectors.slice(0, 3), { k: 20 });
  expect([slides.length, slides[0].entry.name]).toEqual([11, "0"]);
  await archive.close();
});

describe("a study", () => {
  const STUDY = temp("study");
  const run = (options) =>
    runStudy([temp("slides")], STUDY, { skip: ["nuclei"], workers: 1, ...options });
  beforeAll(async () => {
    mkdirSync(temp("slides"));
    const size = { width: 2400, height: 1800 };
    for (const [name, options] of Object.entries({
      a: { seed: 1 },
      b: { seed: 2 },
      c: { seed: 3, defect: "blurred" },
    }))
      temp.write(`slides/${name}.tif`, await syntheticTiff({ ...size, ...options }));
    const strip = paintImage(256 * 3, 256, (x, y) => [200 + ((x * y) % 30), 120 + (x % 40), 190]);
    temp.write("slides/three.png", await encodeImage(strip, "png", { mpp: 0.5 }));
    await run();
  });

  test("is indexed by run: a slide finds other slides, and a region its own patch", async () => {
    const [[bySlide], [byThree]] = [
      await json("query", STUDY, temp("slides", "a.tif")),
      await json("query", STUDY, temp("slides", "three.png")),
    ];
    expect(bySlide.hits.map(({ name }) => name)).toEqual(["b", "c", "three"]);
    expect(byThree.hits.length).toBe(3);
    const { x, y } = bySlide.hits[0].region;
    const byRegion = (...flags) =>
      json("query", STUDY, temp("slides", "b.tif"), "--region", [x, y, 256, 256], ...flags);
    expect((await byRegion())[0].hits[0]).toMatchObject({
      name: "b",
      distance: 0,
      region: { x, y, width: 256, height: 256 },
    });
    expect((await byRegion("--others-only"))[0].hits.map(({ name }) => name)).not.toContain("b");
  });

  test("gives another index the vectors that its slides would, and a new slide finds its like", async () => {
    const fromStudy = await addToIndex(temp("from-study"), [STUDY]);
    expect(readJsonFile(temp("from-study", "index.json")).entries.at(-1)).toMatchObject({
      name: "three",
      patches: 3,
    });
    const fromSlides = await addToIndex(
      temp("from-slides"),
      ["a", "b", "c"].map((name) => temp("slides", `${name}.tif`)),
    );
    expect(fromSlides.patches).toBe(fromStudy.patches - 3);
    expect(readdirSync(temp("from-study", "data"))).toEqual(
      expect.arrayContaining(readdirSync(temp("from-slides", "data"))),
    );
    const blurred = temp.write(
      "new.tif",
      await syntheticTiff({ width: 2400, height: 1800, seed: 4, defect: "blurred" }),
    );
    expect((await queryIndex(temp("from-slides"), [blurred]))[0].hits[0].name).toBe("c");
    await expect(addToIndex(temp("from-slides"), [blurred], { patchMpp: 1 })).rejects.toThrow(
      /same scale/,
    );
  });

  test("is searched through the server, which follows a new run", async () => {
    const server = await serve(STUDY, { port: 0 });
    try {
      const get = (path) => fetch(`${server.url}/api/v1/${path}`);
      const [a, b] = await (await get("item")).json();
      const similar = async (query) => (await get(`item/${a._id}/similar${query}`)).json();
      expect(await similar("?k=1")).toMatchObject([{ itemId: b._id, region: { width: 256 } }]);
      expect((await get(`item/${a._id}/similar?left=1`)).status).toBe(400);
      await run({ patchSize: 128 });
      expect(await similar("?left=1000&top=800&width=1&height=1&k=1")).toMatchObject([
        { region: { width: 128 } },
      ]);
    } finally {
      await server.close();
    }
  });
});
