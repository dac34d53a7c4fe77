import { mkdirSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { readStudy } from "../../src/study/study.ts";
import { readCsv, readJsonFile, temporaryFolder } from "../support/files.ts";
import { readMask, shareSet, syntheticTiff } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { histoloom, python } from "../support/programs.ts";

const temp = temporaryFolder();
const HOSTILE = "=1+1<img src=x onerror=alert(1)>";
let run = {};
let rows = {};

beforeAll(async () => {
  mkdirSync(temp("slides", "deeper"), { recursive: true });
  const good = await syntheticTiff();
  const slides = {
    "007.tif": good,
    "7.tif": await syntheticTiff({ defect: "blurred" }),
    "a.1.svs": await syntheticTiff({ defect: "folded", width: 2000, height: 1500 }),
    "a.2.svs": await syntheticTiff({ defect: "inked" }),
    "a.1.tiff": await syntheticTiff({ mpp: 0.35 }),
    "deeper/007.tif": await syntheticTiff({ mpp: 4 }),
    [`${HOSTILE}.tif`]: good,
    "blank.tif": await syntheticTiff({ defect: "blank" }),
    "corrupt.svs": good.subarray(0, 3000),
    "unscaled.tif": await syntheticTiff({ mpp: undefined }),
    "notes.txt": "no slide",
  };
  for (const [name, bytes] of Object.entries(slides)) temp.write(`slides/${name}`, bytes);
  run = await histoloom("run", temp("slides"), "-o", temp("study"), "--json");
  rows = Object.fromEntries(readCsv(temp("study", "slides.csv")).map((row) => [row.slide_id, row]));
});

describe("pitfall 20: a corrupt, a blank and an unscaled slide among good ones", () => {
  test("each gets its status and a remedy, and the rest finish", () => {
    expect(rows.corrupt).toMatchObject({ status: "failed", tissue_mm2: "", nuclei: "" });
    expect(rows.corrupt.error).toMatch(/corrupt\.svs is damaged.*Copy or export it again/);
    expect(rows.blank).toMatchObject({
      status: "empty",
      tissue_mm2: "0",
      blur: "",
      patches: "0",
      nuclei: "0",
    });
    expect(rows.blank.error).toMatch(/No tissue.*rescan/);
    expect(rows.unscaled).toMatchObject({
      status: "failed",
      error: expect.stringContaining("--mpp"),
    });
    expect(
      Object.values(rows).filter(({ status, error }) => status === "done" && !error),
    ).toHaveLength(7);
  });

  test("the command says so, with status 1 and one JSON value", () => {
    expect(run.status).toBe(1);
    expect(JSON.parse(run.stdout).slides).toHaveLength(10);
    expect(run.stderr).toContain(rows.corrupt.error);
    expect(run.stderr).not.toMatch(/^\s+at /m);
  });
});

test("pitfall 21: only the extension is stripped, and collisions are reported", () => {
  expect(rows["a.1"].path).toBe(temp("slides", "a.1.svs"));
  expect(rows["a.2"].warnings).toBe("");
  expect(rows["a.1.tiff"]).toMatchObject({
    status: "done",
    warnings: expect.stringContaining("collides"),
  });
  expect(rows["007.tif"].path).toBe(temp("slides", "deeper", "007.tif"));
  expect(run.stderr).toContain("The id a.1 collides");
});

test("pitfall 22: ids stay strings", async () => {
  const ids = (await readStudy(temp("study"))).map(({ slide_id }) => slide_id);
  expect(ids).toEqual(expect.arrayContaining(["007", "7"]));
  expect(rows["007"].blur).not.toBe(rows["7"].blur);
});

test("each defect shows in its own column and its own mask", async () => {
  const limits = { "7": ["blur", 0.5], "a.1": ["folds", 0.02], "a.2": ["ink", 0.1] };
  for (const [id, [column, limit]] of Object.entries(limits)) {
    expect(Number(rows[id][column])).toBeGreaterThan(limit);
    expect(Number(rows["007"][column])).toBeLessThan(limit / 4);
    const shareOf = async (name) =>
      shareSet(await readMask(temp("study", "slides", id, `${name}.png`)));
    expect((await shareOf(column)) / (await shareOf("tissue"))).toBeCloseTo(
      Number(rows[id][column]),
      0.8,
    );
  }
});

test("figures follow the pixel size", () => {
  expect(rows["a.1.tiff"].tissue_mm2 / rows["007"].tissue_mm2).toBeCloseTo(0.49, 2);
  expect(readJsonFile(temp("study", "slides", "a.1.tiff", "slide.json")).steps.qc.summary.mpp).toBe(
    0.44,
  );
  expect(rows["007.tif"]).toMatchObject({
    nuclei: "",
    warnings: expect.stringContaining("too coarse"),
  });
});

test("the report stands alone, ranks the worst first and gives the reasons", () => {
  const report = readFileSync(temp("study", "report.html"), "utf8");
  expect(report).not.toMatch(/<script|(src|href)="(?!data:)/);
  expect(report.match(/<svg/g)).toHaveLength(6);
  expect(report.match(/<img alt/g)).toHaveLength(16);
  expect(report).toContain("corrupt.svs is damaged");
  const ranked = [...report.matchAll(/<article[^>]*>\s*<h3>(\S+)/g)].map(([, id]) => id);
  expect(ranked.slice(0, 2)).toEqual(["blank", "7"]);
  expect(ranked.indexOf("a.2")).toBeLessThan(ranked.indexOf("007"));
});

test("a name stays text in the table and in the report", () => {
  expect(rows[`'${HOSTILE}`].status).toBe("done");
  expect(readFileSync(temp("study", "report.html"), "utf8")).not.toContain("<img src=x");
});

describeWith(["python:shapely", "python:h5py"], "the files, read independently", () => {
  test.each(["a.2", "a.1.tiff"])(
    "pitfall 17: %s has valid level-0 GeoJSON as QuPath wants it",
    (id) => {
      const read = python(
        `from shapely.geometry import box, shape
from shapely.ops import unary_union
tissue, nuclei = (json.load(open(f"{args[0]}/{name}.geojson"))["features"] for name in ("tissue", "nuclei"))
outline = unary_union([shape(feature["geometry"]) for feature in tissue])
shapes = [shape(feature["geometry"]) for feature in tissue + nuclei]
print(json.dumps({
    "valid": all(s.is_valid and s.within(box(0, 0, 1100, 800)) for s in shapes),
    "closed": all(r[0] == r[-1] and len(r) > 3 for f in tissue + nuclei for r in f["geometry"]["coordinates"]),
    "onTissue": all(outline.intersects(s) for s in shapes),
    "area": outline.area, "count": len(nuclei), "properties": [tissue[0]["properties"], nuclei[0]["properties"]]}))`,
        temp("study", "slides", id),
      );
      const { nuclei, tissue_mm2, mpp } = rows[id];
      expect(read).toMatchObject({
        valid: true,
        closed: true,
        onTissue: true,
        count: Number(nuclei),
      });
      expect((read.area * mpp ** 2) / 1e6 / tissue_mm2).toBeCloseTo(1, 2);
      expect(read.properties).toMatchObject([
        { objectType: "annotation", classification: { name: "Tissue", color: expect.any(Array) } },
        { objectType: "detection", classification: { name: "Nucleus", color: expect.any(Array) } },
      ]);
    },
  );

  test("CLAM finds the patches where it looks for them", () => {
    const count = python(
      `import h5py\nprint(len(h5py.File(args[0])["coords"]))`,
      temp("study", "patches", "a.1.h5"),
    );
    expect(count).toBeGreaterThan(10);
    expect(count).toBe(Number(rows["a.1"].patches));
  });
});
