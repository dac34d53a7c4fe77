import { mkdirSync, readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  convertAnnotationFolder,
  convertAnnotations,
  formatAnnotationFile,
  LabelMap,
  parseAnnotations,
  readAnnotationFile,
} from "../../src/annotations/index.ts";
import { polygonsOf } from "../../src/annotations/model.ts";
import { extentOf, signedArea } from "../../src/core/geometry.ts";
import { sum } from "../../src/core/numbers.ts";
import { readNpy } from "../../src/formats/npy.ts";
import { readLabels } from "../../src/sources/image-files.ts";
import { readJsonFile, temporaryFolder } from "../support/files.ts";
import { noise } from "../support/images.ts";
import { invoke, words } from "../support/invoke.ts";
import { describeWith, shared } from "../support/needs.ts";
import { python } from "../support/programs.ts";
import { croppedSlide } from "./support.ts";

const temp = temporaryFolder();
const FORMATS = ["geojson", "asap", "aperio", "camelyon"];
const box = (x, y, side) => [
  [x, y],
  [x + side, y],
  [x + side, y + side],
  [x, y + side],
  [x, y],
];
const area = (label, ...rings) => ({ label, shape: { kind: "area", polygons: [rings] } });
const through = (format, annotations, options) =>
  parseAnnotations("a", formatAnnotationFile({ format, annotations }, options)).annotations;
const painted = (annotations, values) =>
  new LabelMap(annotations, { values }).paint({ x: 0, y: 0, width: 48, height: 48 }).data;
const pointsOf = ({ shape }) => shape.points ?? shape.lines?.flat() ?? shape.polygons.flat(2);
const SAMPLE = [
  { ...area("Tumor", box(2, 2, 30), box(10, 10, 10)), name: 'a "<b>" & ä', colour: [200, 10, 20] },
  { label: "Cell", shape: { kind: "points", points: [[40.25, 3]] } },
  {
    shape: {
      kind: "lines",
      lines: [
        [
          [1, 40],
          [9, 44],
        ],
      ],
    },
  },
];

describeWith(["../shared", "python:shapely"], "real files", () => {
  const entries = () =>
    Object.entries(readJsonFile(shared("formats/expected.json")).files).filter(([name]) =>
      name.startsWith("annotations/"),
    );

  test("each is read as independent readers read it", async () => {
    expect(entries()).toHaveLength(9);
    for (const [name, { xml, ogr, json }] of entries()) {
      const { annotations } = await readAnnotationFile(shared(`formats/${name}`));
      expect(annotations, name).toHaveLength(
        xml?.annotations ?? ogr?.features ?? json.positive.polygons,
      );
      if (json) continue;
      const { x, y, width, height } = extentOf(annotations.flatMap(pointsOf));
      for (const [i, edge] of [x, y, x + width, y + height].entries())
        expect(edge).toBeCloseTo((xml ?? ogr).bounds[i], 3);
      const areas = annotations
        .flatMap(polygonsOf)
        .flatMap((rings) => rings.map((ring, i) => (i ? -1 : 1) * Math.abs(signedArea(ring))));
      // One file has a dot of four points, which is no area to us.
      expect(sum(areas) / (xml?.summedRingArea ?? ogr.area), name).toBeCloseTo(
        1,
        xml?.types.Dot ? 2 : 6,
      );
      for (const [label, count] of Object.entries(xml?.groups ?? ogr.classes))
        expect(
          annotations.filter((one) => one.label === (/^\(?none/i.test(label) ? undefined : label)),
        ).toHaveLength(count);
    }
  });

  test("ASAP's outlines become NCRF's own JSON, rounded half to even", async () => {
    await convertAnnotations(shared("formats/annotations/tumor_085.xml"), temp("085.json"));
    const vertices = (path) => readJsonFile(path).positive.map((one) => one.vertices);
    expect(vertices(temp("085.json"))).toEqual(
      vertices(shared("formats/annotations/ncrf-Tumor_085.json")),
    );
  });

  test("a zip is read as QuPath streams it, unless it holds several files", async () => {
    const [first, second] = ["qupath05", "holed"].map((name) =>
      shared(`formats/annotations/${name}.geojson`),
    );
    python(
      `import os, zipfile
class Stream:
    def __init__(self, path): self.write = open(path, "wb", 0).write
    def flush(self): pass
for count in (1, 2):
    with zipfile.ZipFile(Stream(f"{args[0]}/{count}.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._a.geojson", "fork")
        for path in args[1 : 1 + count]: archive.write(path, os.path.basename(path))`,
      temp(),
      first,
      second,
    );
    expect(await readAnnotationFile(temp("1.zip"))).toEqual(await readAnnotationFile(first));
    await expect(readAnnotationFile(temp("2.zip"))).rejects.toThrow(
      /several files: qupath05.*holed/,
    );
  });

  test("pitfall 17: all become valid GeoJSON, even outlines that cross themselves", async () => {
    const { files, failures } = await convertAnnotationFolder(
      shared("formats/annotations"),
      temp("all"),
      { to: "geojson" },
    );
    expect([files.length, failures]).toEqual([9, []]);
    const { invalid, ratio, wasValid } = python(
      `import glob
from shapely.geometry import Polygon, shape
read = lambda path: [shape(one["geometry"]) for one in json.load(open(path))["features"]]
drawn = [Polygon(one["vertices"]) for one in json.load(open(args[1]))["positive"]]
ratio = sum(one.area for one in read(args[0] + "/ncrf-Tumor_085.geojson")) / sum(one.area for one in drawn)
invalid = [path for path in glob.glob(args[0] + "/*") if not all(one.is_valid for one in read(path))]
print(json.dumps(dict(invalid=invalid, ratio=ratio, wasValid=all(one.is_valid for one in drawn))))`,
      temp("all"),
      shared("formats/annotations/ncrf-Tumor_085.json"),
    );
    expect([invalid, wasValid]).toEqual([[], false]);
    expect(ratio).toBeCloseTo(1, 3);
    const [cell] = readJsonFile(temp("all", "test_object_classification.geojson")).features;
    expect(cell).toMatchObject({
      nucleusGeometry: { type: "Polygon" },
      properties: {
        objectType: "cell",
        classification: { name: "Other", color: [0, 128, 128] },
        measurements: { "Nucleus: Area µm^2": 371.4884948730469 },
      },
    });
  });

  test("the command paints a mask of a real slide, from decimal commas", async () => {
    const [xml, slide] = ["annotations/packer-example.xml", "slides/packer-example.tif"].map(
      (name) => shared(`formats/${name}`),
    );
    const { stdout } = await invoke(
      ...words`annotations convert ${xml} ${temp("mask.tif")} --slide ${slide}
      --downsample 2 --values Unclassified=7 --json`,
    );
    const { data, width } = await readLabels(temp("mask.tif"));
    expect(JSON.parse(stdout)).toMatchObject({ from: "asap", to: "mask", mask: { width } });
    expect((4 * sum(data)) / 7 / 19_254.12).toBeCloseTo(1, 2);
  });
});

test("every format keeps what is covered, with holes, islands and exclusions", () => {
  const one = fc
    .tuple(
      fc.constantFrom("A", "B", undefined),
      fc.nat(25),
      fc.nat(25),
      fc.constantFrom("plain", "plain", "holed", "exclusion"),
    )
    .map(([label, x, y, kind]) => ({
      x,
      y,
      kind,
      label: kind === "exclusion" ? label : (label ?? "A"),
    }));
  fc.assert(
    fc.property(fc.array(one, { maxLength: 5 }), fc.constantFrom(...FORMATS), (list, format) => {
      const annotations = list.map(({ label, x, y, kind }, i) => ({
        ...area(
          label,
          box(x, y, 20 - 3 * i),
          ...(kind === "holed" ? [box(x + 2, y + 2, 14 - 3 * i)] : []),
        ),
        isExclusion: kind === "exclusion",
      }));
      const back = through(format, annotations);
      const pairs =
        format === "camelyon" ? [[{ A: 1, B: 1 }, { Tumor: 1 }]] : [[{ A: 1 }], [{ B: 1 }]];
      for (const [before, after = before] of pairs)
        expect(painted(back, after).join("")).toBe(painted(annotations, before).join(""));
    }),
    { seed: 1, numRuns: 150 },
  );
});

test.each(FORMATS.slice(0, 3))("%s keeps names, classes, colours, points and lines", (format) => {
  const kept = through(format, SAMPLE).filter(({ isExclusion }) => !isExclusion);
  expect(kept).toMatchObject([
    { label: "Tumor", name: SAMPLE[0].name, colour: [200, 10, 20] },
    SAMPLE[1],
    { ...SAMPLE[2], label: undefined },
  ]);
});

test("a damaged file is read or refused by name", () => {
  fc.assert(
    fc.property(
      fc.constantFrom(...FORMATS),
      fc.nat(700),
      fc.nat(12),
      fc.constantFrom("", "<", '"', "null", "[]", ","),
      (format, at, cut, filling) => {
        const whole = formatAnnotationFile({ format, annotations: SAMPLE });
        let points = [];
        try {
          points = parseAnnotations(
            "a.txt",
            whole.slice(0, at) + filling + whole.slice(at + cut),
          ).annotations.flatMap(pointsOf);
        } catch (error) {
          expect(error).toMatchObject({
            name: "HistoloomError",
            message: expect.stringContaining("a.txt"),
          });
        }
        expect(points.flat().every(Number.isFinite)).toBe(true);
      },
    ),
    { seed: 1, numRuns: 200 },
  );
  for (const format of FORMATS)
    expect(() =>
      parseAnnotations("a", formatAnnotationFile({ format, annotations: SAMPLE }).slice(0, -20)),
    ).toThrow(/not valid/);
});

test("QuPath's other spellings, and a gzipped file", async () => {
  const geometry = { type: "Point", coordinates: [1, 2, 0] };
  const child = {
    type: "Feature",
    geometry,
    properties: { classification: { names: ["Tumor", "Positive"] }, object_type: "detection" },
  };
  const document = [
    geometry,
    {
      type: "Feature",
      geometry: { type: "GeometryCollection", geometries: [geometry] },
      properties: { classification: "A", childObjects: [child] },
    },
  ];
  const { annotations } = await readAnnotationFile(
    temp.write("a.geojson.gz", gzipSync(JSON.stringify(document))),
  );
  expect(
    annotations.map((one) => [one.label, one.qupath.properties.objectType, pointsOf(one)]),
  ).toEqual([
    [undefined, "annotation", [[1, 2]]],
    ["A", "annotation", [[1, 2]]],
    ["Tumor: Positive", "detection", [[1, 2]]],
  ]);
});

test("ImageScope's ellipses and HALO's rectangles are two corners, and a negative region cuts only its layer", () => {
  const region = (attributes, tag, from, to) =>
    `<Region ${attributes}><Vertices><${tag} X="${from}" Y="${from}"/><${tag} X="${to}" Y="${to}"/></Vertices></Region>`;
  const layer = (name, ...regions) =>
    `<Annotation Name="${name}"><Regions>${regions.join("")}</Regions></Annotation>`;
  const text = `<Annotations>${layer("A", region('Type="Rectangle"', "V", 0, 48))}${layer("B", region('Type="2"', "Vertex", "4,0", 44), region('Type="1" NegativeROA="1"', "Vertex", 20, 30))}</Annotations>`;
  const labels = painted(parseAnnotations("a", text).annotations);
  expect(labels.filter((value) => value === 2).length / (Math.PI * 400 - 100)).toBeCloseTo(1, 1);
  expect([labels[0], labels[25 * 48 + 25], labels[25 * 48 + 10]]).toEqual([1, 1, 2]);
});

test("pitfall 14: an origin is subtracted for QuPath and added from it", () => {
  const text = formatAnnotationFile(
    { format: "geojson", annotations: [SAMPLE[1]] },
    { origin: [30, 1] },
  );
  expect(JSON.parse(text).features[0].geometry.coordinates).toEqual([10.25, 2]);
  expect(parseAnnotations("a", text, { origin: [30, 1] }).annotations).toMatchObject([SAMPLE[1]]);
});

test("pitfall 14: the origin can be a slide's bounds, and its absence draws a warning", async () => {
  const slide = temp.write("cropped.scn", croppedSlide(noise(32, 32, 3)));
  const annotations = [area("A", box(0, 0, 8)), area("B", box(2, 2, 2)), area("C", box(9, 9, 4))];
  const drawn = temp.write(
    "cropped.geojson",
    formatAnnotationFile({ format: "geojson", annotations }),
  );
  const convert = (input, output, flags = []) =>
    invoke("annotations", "convert", input, temp(output), "--slide", slide, ...flags);
  expect((await convert(drawn, "cropped.xml")).stderr).toContain("from (40, 20)");
  expect((await convert(drawn, "cropped.xml", words`--origin bounds --to aperio`)).stderr).toBe("");
  const moved = await readAnnotationFile(temp("cropped.xml"));
  expect([moved.format, pointsOf(moved.annotations[0])[0]]).toEqual(["aperio", [40, 20]]);
  await convert(temp("cropped.xml"), "back.geojson", words`--origin bounds`);
  expect(readFileSync(temp("back.geojson"), "utf8")).toBe(readFileSync(drawn, "utf8"));

  await convert(drawn, "cropped.npy", words`--origin bounds --labels A --exclude B`);
  const { data, shape } = await readNpy(temp("cropped.npy"));
  expect([shape, sum(data), data.indexOf(1)]).toEqual([[96, 128], 60, 20 * 128 + 40]);
  expect((await convert(drawn, "far.xml", words`--origin 200,0`)).stderr).toContain("well beyond");
});

test("a bare NaN, as Python writes it, is a missing measurement", () => {
  const text = String.raw`{"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]},
    "properties": {"name": "a \": NaN", "measurements": {"area": NaN, "ratio": -Infinity}}}`;
  expect(parseAnnotations("a", text).annotations).toMatchObject([
    {
      name: 'a ": NaN',
      qupath: { properties: { measurements: { area: "NaN", ratio: "-Infinity" } } },
    },
  ]);
});

test("a folder's masks number their classes alike, and a broken or colliding file stops no other", async () => {
  mkdirSync(temp("drawn"));
  const write = (name, format, ...annotations) =>
    temp.write(`drawn/${name}`, formatAnnotationFile({ format, annotations }));
  write("a.geojson", "geojson", area("Stroma", box(0, 0, 4)));
  write("a.xml", "asap", area("Stroma", box(0, 0, 2)));
  write("b.xml", "aperio", area("Tumor", box(0, 0, 4)));
  temp.write("drawn/c.json", "{");
  const { failures } = await convertAnnotationFolder(temp("drawn"), temp("masks"), {
    to: "mask",
    size: { width: 8, height: 6 },
  });
  expect(failures.map(({ error }) => error)).toEqual([
    expect.stringMatching(/a\.xml.*overwrite/),
    expect.stringMatching(/c\.json is not valid/),
  ]);
  expect([
    sum((await readLabels(temp("masks", "a.tif"))).data),
    sum((await readLabels(temp("masks", "b.tif"))).data),
  ]).toEqual([16, 32]);

  const input = temp("drawn", "b.xml");
  await convertAnnotations(input, temp("wide.png"), {
    size: { width: 8, height: 6 },
    values: { Tumor: 300 },
    background: 1,
  });
  expect(sum((await readLabels(temp("wide.png"))).data)).toBe(16 * 300 + 32);
  await expect(convertAnnotations(input, temp("a.png"))).rejects.toThrow("--slide");
  await expect(convertAnnotations(input, input)).rejects.toThrow("input too");
  expect(readFileSync(input, "utf8")).toContain("<Annotations>");
  const before = readFileSync(temp("drawn", "a.geojson"), "utf8");
  await convertAnnotationFolder(temp("drawn"), temp("drawn"), { to: "geojson" });
  expect(readFileSync(temp("drawn", "a.geojson"), "utf8")).toBe(before);
});
