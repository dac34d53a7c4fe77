import { mkdirSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readAnnotations } from "../../src/cells/annotations.ts";
import { findCases } from "../../src/cells/cases.ts";
import { surveyLabels } from "../../src/segment/labelled-set.ts";
import { findPairs } from "../../src/segment/pairs.ts";
import {
  cornerAt,
  edgeAt,
  shapeAround,
  withCornerAdded,
  withCornerMoved,
  withoutCorner,
} from "../../web/viewer/annotations/reshaping.ts";
import {
  areaWithin,
  classOf,
  createShape,
  polygonThrough,
  rectangleBetween,
} from "../../web/viewer/annotations/shapes.ts";
import { AnnotationStore } from "../../web/viewer/annotations/store.ts";
import { formatLength, formatPixelArea } from "../../web/viewer/measures.ts";
import { temporaryFolder } from "../support/files.ts";
import { describeWith, shared } from "../support/needs.ts";
import { offsetSlide, serveArchive, writeFiles } from "./viewer-archive.ts";

const temp = temporaryFolder();
let archive = {};

beforeAll(async () => {
  writeFiles(temp, "archive", { "a.1.scn": offsetSlide() });
  archive = await serveArchive(temp("archive"));
});
afterAll(() => archive.close());

const urlOf = (route) => archive.itemUrl("a.1.scn", route);
const shapeOf = (geometry, name = "Tumor") => createShape(geometry, { name, color: [200, 0, 0] });
const dotAt = (x, y = 0, name) => shapeOf({ type: "Point", coordinates: [x, y] }, name);
const movedTo = (shape, x) => ({ ...shape, geometry: { type: "Point", coordinates: [x, 0] } });
const xsOf = ({ shapes }) => shapes.map(({ geometry }) => geometry.coordinates[0]).sort();

async function editor() {
  const store = new AnnotationStore(urlOf("annotations"));
  await store.sync();
  return store;
}

/** Two editors, who both see just these shapes. */
async function editorsOf(shapes) {
  const first = await editor();
  first.remove(first.shapes.map(({ id }) => id));
  first.put(shapes);
  await first.sync();
  return Promise.all([editor(), editor()]);
}

describe("two people on one slide", () => {
  test.each([
    ["mine", [3]],
    ["theirs", [2]],
    ["both", [2, 3]],
  ])("both versions of a shape are stored until %s is kept", async (keep, kept) => {
    const dot = dotAt(1);
    const [they, me] = await editorsOf([dot]);
    they.put([movedTo(dot, 2)]);
    await they.sync();
    me.put([movedTo(dot, 3)]);
    await me.sync();
    expect(me.conflicts).toHaveLength(1);
    expect(xsOf(await editor())).toEqual([2, 3]);
    me.settle(keep);
    await me.sync();
    expect([me.conflicts, xsOf(await editor())]).toEqual([[], kept]);
  });

  test("a deletion does not take away what the other has changed", async () => {
    const dot = dotAt(1);
    const [they, me] = await editorsOf([dot]);
    they.put([movedTo(dot, 2)]);
    await they.sync();
    me.remove([dot.id]);
    await me.sync();
    expect([me.conflicts, xsOf(await editor())]).toEqual([[{ theirs: dot.id }], [2]]);
  });

  test("undo takes back one's own edits only, also while they are being sent", async () => {
    const [they, me] = await editorsOf([]);
    const dot = dotAt(1);
    me.put([dot, dotAt(2)]);
    me.undo();
    await me.sync();
    expect(xsOf(await editor())).toEqual([]);
    me.redo();
    await me.sync();
    await they.sync();
    they.put([movedTo(dot, 3), dotAt(4)]);
    await they.sync();
    await me.sync();
    me.undo();
    await me.sync();
    expect(xsOf(await editor())).toEqual([3, 4]);
  });

  test("a version is only ever replaced by someone who saw it", async () => {
    const step = fc.record({ who: fc.nat(1), which: fc.nat(2), waits: fc.boolean() });
    const property = fc.asyncProperty(fc.array(step, { minLength: 6 }), async (steps) => {
      const editors = await editorsOf([dotAt(1), dotAt(2)]);
      const expected = new Set([1, 2]);
      for (const [i, { who, which, waits }] of steps.entries()) {
        const [store, x] = [editors[who], 10 + i];
        const shape = store.shapes[which] ?? dotAt(0);
        expected.add(x).delete(shape.geometry.coordinates[0]);
        store.put([movedTo(shape, x)]);
        if (waits) await store.sync();
      }
      await Promise.all(editors.map((store) => store.sync()));
      expect(xsOf(await editor())).toEqual([...expected].sort());
    });
    await fc.assert(property, { seed: 1, numRuns: 8 });
  });
});

describe("files", () => {
  const upload = (name, body) =>
    fetch(urlOf(`annotations/read?name=${encodeURIComponent(name)}`), { method: "POST", body });

  test("an export counts from the scan's corner, trains both kinds of model and comes back", async () => {
    const drawn = [
      shapeOf(rectangleBetween([110, 50], [210, 150])),
      shapeOf(rectangleBetween([220, 160], [340, 280]), "ROI"),
      dotAt(240, 200, "Immune cells"),
    ];
    await editorsOf(drawn);
    const reply = await fetch(urlOf("annotations.geojson"));
    expect(reply.headers.get("content-disposition")).toMatch(/'a\.1\.geojson$/);
    const text = await reply.text();
    expect(JSON.parse(text).features[2]).toEqual({
      ...drawn[2],
      geometry: { type: "Point", coordinates: [140, 160] },
    });

    writeFiles(temp, "set", { "a.1.scn": offsetSlide(), "a.1.geojson": text, "x.geojson": "" });
    const { classes, slides } = await surveyLabels(await findPairs(temp("set"), temp("set")), {});
    const tumor = classes.findIndex(({ name }) => name === "Tumor");
    expect(slides[0].presence[tumor].area).toBe(100 * 100);
    const cases = await findCases(temp("set"));
    expect(cases.map(({ name }) => name)).toEqual(["a.1"]);
    const marks = await readAnnotations(cases[0].annotations, { mpp: 0.5, origin: [100, 40] });
    expect(marks.dots).toEqual([{ point: [120, 100], label: "immune-cells" }]);
    expect(marks.rois).toEqual([expect.arrayContaining([[170, 140]])]);
    const asap = temp.write("set/a.1.xml", "");
    expect(await findCases(temp("set"))).toMatchObject([{ annotations: asap }]);

    const back = await (await upload("../a.geojson.gz", gzipSync(text))).json();
    expect(back).toEqual({ features: drawn, notes: [] });
  });

  test("cell typing refuses a dot without a class, and an ROI with a hole", async () => {
    mkdirSync(temp("bad"));
    const rings = [50, 20].map(
      (side) => rectangleBetween([-side, -side], [side, side]).coordinates[0],
    );
    for (const [shape, message] of [
      [dotAt(1, 1, "Unclassified"), "dots without a class"],
      [shapeOf({ type: "Polygon", coordinates: rings }, "roi"), "ROI with a hole"],
    ]) {
      const path = temp.write("bad/a.geojson", JSON.stringify(shape));
      await expect(readAnnotations(path, { mpp: 1 })).rejects.toThrow(message);
    }
  });

  test("an import says what is wrong with its file", async () => {
    const odd = [shapeOf({ type: "MultiPoint", coordinates: [] }), dotAt(5000), dotAt(5)];
    const { features, notes } = await (await upload("odd.json", JSON.stringify(odd))).json();
    expect(features).toHaveLength(2);
    expect(notes.join(" ")).toMatch(/empty: 1\. Outside this slide: 1\./);
    for (const body of ["{", "", "no annotations"]) {
      const reply = await upload("my notes.json", body);
      expect(reply.status).toBe(400);
      expect((await reply.json()).message).toMatch(/^my notes\.json /);
    }
  });
});

describeWith(["../shared"], "real annotation files", () => {
  test.each(["qupath05.geojson", "holed.geojson", "CMU-1_detection.xml", "packer-example.xml"])(
    "%s is imported and stored",
    async (name) => {
      const body = readFileSync(shared(`formats/annotations/${name}`));
      const reply = await fetch(urlOf("annotations/read"), { method: "POST", body });
      const { features } = await reply.json();
      const [store] = await editorsOf(features);
      expect(features.length).toBeGreaterThan(0);
      expect(store.shapes).toEqual(features);
    },
  );
});

describe("shapes", () => {
  const square = rectangleBetween([0, 0], [10, 10]);

  test("a rectangle stays one, and a polygon keeps three corners and a closed ring", () => {
    expect(areaWithin(withCornerMoved(square, cornerAt(square, [1, 1], 2), [-10, 5]))).toBe(100);
    const house = withCornerAdded(square, edgeAt(square, [-1, 5], 2), [-4, 5]);
    expect(areaWithin(house)).toBe(120);
    const moved = withCornerMoved(house, cornerAt(house, [0, 0], 2), [1, 1]).coordinates[0];
    expect([moved[0], moved.at(-1), moved.length]).toEqual([[1, 1], [1, 1], 6]);
    const triangle = withoutCorner(square, cornerAt(square, [0, 0], 2));
    expect(triangle).toEqual(polygonThrough(square.coordinates[0].slice(1, 4)));
    expect(withoutCorner(triangle, cornerAt(triangle, [10, 0], 2))).toEqual(triangle);
  });

  test("a click finds the smallest region around it, but not one whose hole it is in", () => {
    const outline = rectangleBetween([-50, -50], [50, 50]);
    const ring = { ...outline, coordinates: [...outline.coordinates, ...square.coordinates] };
    const shapes = [shapeOf(outline, "whole"), shapeOf(ring, "ring")];
    expect(classOf(shapeAround(shapes, [20, 20])).name).toBe("ring");
    expect(classOf(shapeAround(shapes, [5, 5])).name).toBe("whole");
  });

  test.each([
    [{ mm_x: 0.0005, mm_y: 0.0005 }, "20 µm", "25 µm²"],
    [{ mm_x: 0.5, mm_y: 2 }, "50 mm", "100 mm²"],
    [{ mm_x: 1e5, mm_y: 1e5 }, "4 km", "1 km²"],
    [{ mm_x: null, mm_y: null }, "40 px", "100 px²"],
  ])("at %o a square of 10 pixels measures %s round", (scale, length, area) => {
    expect([formatLength(square.coordinates, scale), formatPixelArea(100, scale)]).toEqual([
      length,
      area,
    ]);
  });
});
