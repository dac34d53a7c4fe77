import { once } from "node:events";
import {
  chmodSync,
  cpSync,
  existsSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from "node:fs";
import { parse } from "csv-parse/sync";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { readAnnotationFile } from "../../src/annotations/files.ts";
import { Catalogue } from "../../src/catalogue/catalogue.ts";
import { headingOf } from "../../src/catalogue/columns.ts";
import { idOf } from "../../src/catalogue/ids.ts";
import {
  backUpCatalogue,
  exportAnnotations,
  exportMetadata,
  importMetadata,
  scanArchive,
} from "../../src/catalogue/index.ts";
import { encodeImage } from "../../src/formats/images.ts";
import { findPairs } from "../../src/segment/pairs.ts";
import { FORMAT_VERSION, UNFINISHED } from "../../src/study/results.ts";
import { SlideFolder } from "../../src/study/slide-folder.ts";
import { describeFiles, readCsv, temporaryFolder } from "../support/files.ts";
import {
  addUser,
  CONFIG,
  clientOf,
  openCatalogue,
  openLab,
  tinySvs,
  writeTree,
} from "../support/lab.ts";
import { describeWith, shared } from "../support/needs.ts";
import { CLI, histoloom, start } from "../support/programs.ts";

const temp = temporaryFolder();
const item = (path, route = "") => `item/${idOf(path)}${route}`;
const dot = (id, x) => ({
  type: "Feature",
  id,
  geometry: { type: "Point", coordinates: [x, 1] },
  properties: { classification: { name: "Tumor", color: [200, 0, 0] } },
});

function writeStudy(root, slides, files = {}) {
  const manifest = { formatVersion: FORMAT_VERSION, versions: {}, settings: {}, slides };
  return writeTree(root, { "study.json": JSON.stringify(manifest), ...files });
}

describe("scanning", () => {
  test("metadata follows a file that is moved, copied, swapped, removed and brought back", async () => {
    const at = (path) => temp("moves", path);
    const { call, list } = await openLab(at(""), {
      "a/one.svs": tinySvs(1),
      "a/two.svs": tinySvs(2),
      "b/x.txt": "x",
    });
    for (const name of ["one", "two"])
      await call("PUT", item(`a/${name}.svs`, "/metadata"), { was: name });
    const state = async () =>
      (await list(".", { flatten: true, filter: "svs" })).items
        .map(({ path, meta }) => `${path}=${meta.was ?? ""}`)
        .sort()
        .join(" ");

    renameSync(at("a/one.svs"), at("b/renamed.svs"));
    writeTree(at(""), { "a/one.svs": tinySvs(3) });
    expect(await state()).toBe("a/one.svs= a/two.svs=two b/renamed.svs=one");
    expect((await call("GET", item("a/one.svs"))).body.path).toBe("b/renamed.svs");

    for (const [from, to] of [
      ["a/two.svs", "t"],
      ["b/renamed.svs", "a/two.svs"],
      ["t", "b/renamed.svs"],
    ])
      renameSync(at(from), at(to));
    expect(await state()).toBe("a/one.svs= a/two.svs=one b/renamed.svs=two");

    cpSync(at("a/two.svs"), at("b/two.svs"));
    await state();
    rmSync(at("a"), { recursive: true });
    expect(await state()).toBe("b/renamed.svs=two b/two.svs=one");

    rmSync(at("b/renamed.svs"));
    expect(await state()).toBe("b/two.svs=one");
    writeTree(at(""), { "c/back.svs": tinySvs(2), "b/two.svs": tinySvs(4) });
    expect(await state()).toBe("b/two.svs=one c/back.svs=two");
  });

  test("a renamed folder keeps its rights and its edited configuration", async () => {
    const { catalogue, call, get } = await openLab(temp("renamed"), {
      "old/inner/a.svs": tinySvs(),
    });
    catalogue.accounts.grant(idOf("old"), { "group:few": "read" });
    await call("PUT", `folder/${idOf("old")}/yaml_config/${CONFIG}`, "a: 1");
    renameSync(temp("renamed/old"), temp("renamed/new"));
    await catalogue.refresh();
    expect(catalogue.folders.at("new/inner").grants).toEqual({ "group:few": "read" });
    expect(await get(`folder/${idOf("new/inner")}/yaml_config/${CONFIG}`)).toEqual({ a: 1 });
  });

  test("headers become metadata, in a thread when they are many", async () => {
    const many = Array.from({ length: 64 }, (_, i) => [`many/${i}.svs`, tinySvs()]);
    const { get, list } = await openLab(temp("headers"), {
      ...Object.fromEntries(many),
      "bad.svs": "no",
      "a.txt": "",
    });
    expect((await get(item("many/63.svs"))).meta).toMatchObject({
      aperio: { MPP: 0.5, Case: "007" },
      image: { format: "aperio", width: 16, mpp: 0.5, associatedImages: ["label"] },
    });
    expect((await list()).items.map(({ isImage, meta }) => [isImage, meta.image?.error])).toEqual([
      [false, undefined],
      [true, expect.stringContaining("is not a readable")],
    ]);
    expect(await get("item", { limit: 1 })).toEqual([
      { _id: idOf("bad.svs"), name: "bad.svs", folderId: idOf(".") },
    ]);
  });

  test("a read-only archive is left as it is, and keeps a catalogue that it had", async () => {
    vi.stubEnv("HISTOLOOM_HOME", temp("home"));
    const root = writeTree(temp("locked"), { "a.svs": tinySvs(), "notes.json": "{}" });
    await importMetadata(root, temp.write("locked.csv", "name,early\na.svs,yes\n"));
    const folders = [root, `${root}/.histoloom`];
    for (const folder of folders) chmodSync(folder, 0o555);
    onTestFinished(() => [
      vi.unstubAllEnvs(),
      ...folders.map((folder) => chmodSync(folder, 0o755)),
    ]);
    // SQLite removes its side files only when the import's connection is collected.
    const files = () =>
      Object.entries(describeFiles(root)).filter(([name]) => !/-(wal|shm)$/.test(name));
    const before = files();
    const { catalogue, call, get } = await openLab(root);
    expect(catalogue.data).toContain(temp("home"));
    expect((await call("PUT", item("a.svs", "/metadata"), { late: 1 })).body.meta).toMatchObject({
      early: "yes",
      late: 1,
    });
    await call("PUT", item("notes.json", "/text"), '{"edited": true}');
    expect(await get(item("notes.json", "/download"))).toBe('{"edited": true}');
    expect((await call("POST", item("a.svs", "/tiles/convert"))).body.name).toBe("a.tiff");
    expect(files()).toEqual(before);
  });

  test("links cannot leave the folder, or reach the catalogue", async () => {
    const outside = writeTree(temp("outside"), { "secret.svs": tinySvs(), "s.yaml": "secret: 1" });
    const vrt = `<VRTDataset rasterXSize="16" rasterYSize="16"><VRTRasterBand dataType="Byte" band="1"><SimpleSource>
      <SourceFilename relativeToVRT="1">out.svs</SourceFilename><SourceBand>1</SourceBand></SimpleSource></VRTRasterBand></VRTDataset>`;
    const at = (path) => temp("linked", path);
    const { catalogue, call, names, get } = await openLab(at(""), {
      "a.svs": tinySvs(),
      "b.svs": tinySvs(2),
      "v.vrt": vrt,
    });
    for (const [target, name] of [
      [`${outside}/secret.svs`, "out.svs"],
      [outside, "dir"],
      [`${outside}/s.yaml`, CONFIG],
      [catalogue.db.path, "db.txt"],
      [at("a.svs"), "in.svs"],
    ])
      symlinkSync(target, at(name));
    expect(await names(".", { flatten: true })).toEqual(["a.svs", "b.svs", "in.svs", "v.vrt"]);
    expect(await get(`folder/${idOf(".")}/yaml_config/${CONFIG}`)).toBe(null);
    expect(
      (await call("GET", `folder/${idOf(".")}/yaml_config/..%2Foutside%2Fs.yaml`)).status,
    ).toBe(400);
    expect([...catalogue.skippedLinks].sort()).toEqual(["db.txt", "dir", "out.svs"]);
    // Between two scans.
    rmSync(at("b.svs"));
    symlinkSync(`${outside}/secret.svs`, at("b.svs"));
    for (const path of [
      item("b.svs", "/download"),
      item("b.svs", "/tiles/thumbnail"),
      item("v.vrt", "/tiles/thumbnail"),
    ])
      expect((await get(path)).message, path).toContain("leaves the served folder");
    expect((await scanArchive(at(""), { followLinks: true, data: temp("following") })).items).toBe(
      8,
    );
  });

  test("results are columns, and a record is read again only when it has changed", async () => {
    const location = `${writeTree(temp("measured"), { "a.svs": tinySvs() })}/a.svs`;
    const record = (status) => ({
      "slides/a/slide.json": JSON.stringify({ ...UNFINISHED, status }),
    });
    const slides = [
      { id: "a", location },
      { id: "b", location: temp.write("private.txt", "no slide") },
    ];
    const study = writeStudy(temp("study"), slides, record("empty"));
    symlinkSync(temp("private.txt"), `${study}/slides/a/tissue.png`);
    const { get, call, names } = await openLab(study);
    const reads = vi.spyOn(SlideFolder.prototype, "readRecord");
    onTestFinished(() => reads.mockRestore());
    expect((await get("item"))[0]).toMatchObject({ _id: idOf("a"), results: { status: "empty" } });
    writeTree(study, record("done"));
    expect(await names(".", { namedList: "results", filter: "status:done" })).toEqual(["a.svs"]);
    await get("item");
    expect(reads).toHaveBeenCalledTimes(1);
    expect((await call("GET", item("a", "/results/tissue.png"))).status).toBe(404);
    expect((await call("GET", item("b", "/download"))).status).toBe(400);

    const folder = await openLab(temp("measured"), {}, { study });
    renameSync(location, temp("measured/moved.svs"));
    expect(await folder.get("item")).toMatchObject([
      { name: "moved.svs", results: { slide_id: "a" } },
    ]);
  });

  test("a catalogue that is damaged, or from a newer release, says so", async () => {
    const { catalogue } = await openLab(temp("newer"));
    catalogue.db.run("PRAGMA user_version = 99");
    await expect(Catalogue.open(temp("newer"))).rejects.toThrow("from a newer Histoloom");
    const root = writeTree(temp("damaged"), {
      ".histoloom/catalogue.sqlite": "no database".repeat(99),
    });
    await expect(Catalogue.open(root)).rejects.toThrow("Restore it from a backup");
  });
});

describeWith(["../shared"], "real slides", () => {
  test("a slide of several files is one item, and DICOM gives its patient and study", async () => {
    for (const name of ["dicom-boxes", "mirax"]) {
      const from = shared(`formats/slides/${name}`);
      writeTree(temp("real", name), describeFiles(from, readFileSync));
    }
    const { list } = await openLab(temp("real"));
    const { items } = await list(".", { flatten: true, sort: "metadata:image.format:down" });
    expect(items.map(({ name }) => name.split(".").at(-1))).toEqual(["dcm", "mrxs"]);
    expect(items[0].meta.dicom).toMatchObject({
      Modality: "SM",
      StudyInstanceUID: expect.stringMatching(/^[\d.]+$/),
    });
    const alone = await openCatalogue(temp("real", items[0].path), { data: temp("alone") });
    onTestFinished(() => alone.close());
    const beside = ["dicom-boxes/boxes_0.dcm", "dicom-boxes/boxes_1.dcm", items[1].path];
    expect(beside.map((path) => alone.fence.allows(temp("real", path)))).toEqual([
      true,
      true,
      false,
    ]);
  });
});

describe("editing", () => {
  const RULES = `
itemMetadata:
  - {value: case, required: true, regex: 'C\\d'}
  - {value: count, type: integer, minimum: 0, exclusiveMaximum: 5}
  - {value: a.score, title: Score, type: number, exclusiveMinimum: 0, maximum: 1}
namedItemLists:
  other:
    columns:
      - {type: metadata, value: stain, edit: true, enum: [PAS, HE]}
      - {type: metadata, value: age, edit: true, format: integer}`;

  test("the server enforces the rules, of itemMetadata and of columns", async () => {
    const { call, get } = await openLab(temp("rules"), { [CONFIG]: RULES, "in/x": "" });
    const put = (meta) => call("PUT", item("in/x", "/metadata"), meta);
    const good = { case: " aC1 ", count: "0", "a.score": "1", stain: "HE", age: "40", free: [1] };
    const stored = { case: "aC1", count: 0, a: { score: 1 }, stain: "HE", age: 40, free: [1] };
    expect((await put(good)).body.meta).toEqual(stored);
    for (const [bad, message] of [
      [{ case: "c1" }, "pattern"],
      [{ case: null }, "required"],
      [{ count: "3abc" }, "wrong type"],
      [{ count: 1.5 }, "wrong type"],
      [{ count: -1 }, "at least 0"],
      [{ count: 5 }, "less than 5"],
      [{ a: { score: 0 } }, "Score is out of range"],
      [{ "a.score": 1.1 }, "at most 1"],
      [{ stain: "he" }, "one of PAS, HE"],
      [{ age: "old" }, "wrong type"],
      [{ "free.length": 0 }, "without losing free"],
      [{ deep: JSON.parse("[".repeat(40) + "]".repeat(40)) }, "too deeply"],
    ])
      expect(await put({ other: 1, ...bad })).toMatchObject({
        status: 400,
        body: { message: expect.stringContaining(message) },
      });
    expect((await get(item("in/x"))).meta).toEqual(stored);
    expect((await put({ age: "" })).body.meta.age).toBeUndefined();
  });

  test("two editors keep both their keys, and hear of it when they meet on one", async () => {
    const { call, get } = await openLab(temp("two"), { x: "" });
    const patch = (key, value, was) =>
      call("PATCH", item("x", "/metadata"), { meta: { [key]: { value, was } } });
    const replies = await Promise.all([
      patch("a", 1, null),
      patch("b", "2", null),
      patch("a", 3, null),
    ]);
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 409]);
    expect(replies[2].body.message).toContain('changed it to "1"');
    await patch("a", 3, 1);
    const { typed, history } = await get(item("x", "/metadata"));
    expect([typed, history[0]]).toMatchObject([
      { a: 3, b: "2" },
      { field: "meta.a", before: 1, after: 3 },
    ]);
  });

  test("an acknowledged edit survives a kill", async () => {
    const root = writeTree(temp("killed"), { x: "" });
    const server = start(process.execPath, [CLI, "serve", root, "--port", 0, "--json"]);
    onTestFinished(() => void server.child.kill());
    const { url } = JSON.parse((await once(server.child.stdout, "data"))[0]);
    // Another process may write while it is served.
    await importMetadata(root, temp.write("killed.csv", "name,imported\nx,1\n"));
    const init = {
      method: "PUT",
      body: '{"typed": 2}',
      headers: { "content-type": "application/json" },
    };
    expect((await fetch(`${url}/api/v1/${item("x", "/metadata")}`, init)).status).toBe(200);
    server.child.kill("SIGKILL");
    await server.finished;
    await backUpCatalogue(root, temp("restored/catalogue.sqlite"));
    const { get } = await openLab(root, {}, { data: temp("restored") });
    expect((await get(item("x"))).meta).toEqual({ imported: 1, typed: 2 });
  });

  test("annotations start from the study's, merge by shape, keep their past and are exported", async () => {
    const location = temp.write("drawn.svs", tinySvs());
    const seed = JSON.stringify([dot(undefined, 1)]);
    const root = writeStudy(temp("drawn"), [{ id: "a", location }], {
      "slides/a/annotations.geojson": seed,
    });
    const { call, get } = await openLab(root);
    const path = item("a", "/annotations");
    const {
      revision,
      features: [first],
    } = await get(path);
    const save = (...features) => call("PUT", path, { revision, features });
    const xs = ({ features }) => features.map(({ geometry }) => geometry.coordinates[0]);
    await save(dot(first.id, 2), dot("mine", 3));
    expect(xs((await save(first, dot("theirs", 4))).body)).toEqual([2, 3, 4]);
    expect((await save(dot("lost", 5))).status).toBe(409);
    const open = {
      geometry: {
        type: "Polygon",
        coordinates: [
          [
            [0, 0],
            [1, 0],
            [1, 1],
            [0, 1],
          ],
        ],
      },
    };
    expect((await save(first, open)).body.message).toContain("Feature 2");
    expect([xs(await get(path)), xs(await get(path, { revision }))]).toEqual([[2, 3, 4], [1]]);

    expect(await exportAnnotations(root, temp("exported"), { withSlides: true })).toEqual([
      temp("exported/drawn.geojson"),
    ]);
    const folder = temp("exported");
    expect(await findPairs(folder, folder)).toEqual([
      { image: `${folder}/drawn.svs`, truth: `${folder}/drawn.geojson` },
    ]);
    const { annotations } = await readAnnotationFile(temp("exported/drawn.geojson"));
    expect(annotations.map(({ label, shape }) => [label, shape.points[0][0]])).toEqual(
      [2, 3, 4].map((x) => ["Tumor", x]),
    );
  });

  test("presets are saved, overwritten only on request, and deleted", async () => {
    const folder = "imageFramePresets: [{name: red, mode: {id: 3}, style: {bands: [{band: 1}]}}]";
    const { call, get } = await openLab(temp("presets"), { [CONFIG]: folder, "a.svs": tinySvs() });
    const [one, all] = [item("a.svs", "/presets/red"), item("a.svs", "/internal_metadata/presets")];
    const preset = { frame: 0, mode: { id: 3 }, style: { bands: [{ band: 3, min: 0, max: 0.5 }] } };
    expect((await call("PUT", one, preset)).body.presets).toMatchObject([{ origin: "item" }]);
    expect((await call("PUT", one, preset)).status).toBe(409);
    expect((await call("PUT", `${one}?overwrite=true`, preset)).status).toBe(200);
    expect(await get(all)).toEqual([{ name: "red", ...preset }]);
    expect((await call("PUT", all, [{ name: "a" }, { name: "a" }])).status).toBe(400);
    expect((await call("DELETE", one)).body.presets).toMatchObject([{ origin: "folder" }]);
  });

  test("the editor checks syntax, size and version, and leaves the original alone", async () => {
    const files = { "a.yaml": "a: 1", "b.json": "{}", "long.txt": "x".repeat(100_001) };
    const { call, get } = await openLab(temp("texts"), files);
    const path = item("a.yaml", "/text");
    const { version } = await get(path);
    expect((await call("PUT", path, "a: 1\nb: [")).body.message).toContain("a.yaml, line 2");
    expect((await call("PUT", item("b.json", "/text"), "{")).status).toBe(400);
    expect((await call("GET", item("long.txt", "/text"))).status).toBe(400);
    const save = (text) =>
      call("PUT", `${path}?version=${version}`, text, { "content-type": "application/x-yaml" });
    expect([(await save("a: 2")).status, (await save("a: 3")).status]).toEqual([200, 409]);
    expect(readFileSync(temp("texts/a.yaml"), "utf8")).toBe("a: 1");
    temp.write("texts/a.yaml", "a: 4");
    expect(await get(path)).toMatchObject({ text: "a: 2", isBehind: true });
    expect((await call("DELETE", path)).body.text).toBe("a: 4");
    await call("PUT", item("b.json", "/text"), "[1]");
    renameSync(temp("texts/b.json"), temp("texts/c.json"));
    await get("item");
    expect((await get(item("b.json", "/text"))).text).toBe("[1]");
  });

  test("open slides share one budget of memory", async () => {
    const png = await encodeImage(
      { width: 500, height: 500, channels: 3, data: new Uint8Array(750_000) },
      "png",
    );
    const files = { "a.png": png, "b.png": png, "c.svs": tinySvs() };
    const { catalogue } = await openLab(temp("budget"), files);
    await catalogue.replaceIni("[histoloom]\ncache_mb = 1");
    for (const name of Object.keys(files)) await catalogue.withSlide(idOf(name), async () => {});
    expect(catalogue.usage.used).toBe(2);
  });

  test("the INI file is validated, formatted and applied", async () => {
    const { call, catalogue } = await openLab(temp("ini"));
    const post = (verb, text) =>
      call("POST", `large_image/config/${verb}`, text, {
        "content-type": "application/x-girder-ini",
      });
    const bad = "[global]\nserver.socket_port = 8080\n[histoloom]\nopen_slides = many";
    expect((await post("validate", bad)).body).toMatchObject([
      { line: 2, level: "warning" },
      { line: 4, level: "error" },
    ]);
    expect((await post("replace", bad)).status).toBe(400);
    const { text } = (await post("format", " [histoloom]\n# few\nopen_slides=3")).body;
    await post("replace", text);
    expect(readFileSync(`${catalogue.data}/server.ini`, "utf8")).toBe(
      "[histoloom]\n# few\nopen_slides = 3\n",
    );
    expect(catalogue.usage.maxsize).toBe(3);
  });
});

describe("tables", () => {
  const FILES = {
    [CONFIG]: "itemMetadata: [{value: Grade, type: integer, maximum: 3}]",
    "007.svs": "",
    "a/x.svs": "",
    "b/x.svs": "",
  };

  test("numbers are numbers, ids stay text, a formula exports as text, and all comes back", async () => {
    const { get, call } = await openLab(temp("tables"), FILES);
    const table =
      "slide_id;GRADE;case id;code;a.dose;note;=key;size\n007;2;12;007;-1,5;=1+1;x;\na/x.svs;NA;13;8;2;<b>;;\nnone;1;;;mg;;;\n";
    const imported = await call("POST", `folder/${idOf(".")}/table.csv`, table, {
      "content-type": "text/csv",
    });
    expect(imported.body).toEqual({ changed: 2, unchanged: 0, unmatched: ["none"], warnings: [] });
    await call("PUT", item("007.svs", "/metadata"), { size: "large", list: [1, 2] });
    const typed = {
      Grade: 2,
      "case id": "12",
      code: "007",
      a: { dose: -1.5 },
      note: "=1+1",
      "=key": "x",
      size: "large",
      list: [1, 2],
    };
    expect((await get(item("007.svs", "/metadata"))).typed).toEqual(typed);

    const [row] = parse(await get(`folder/${idOf(".")}/table.csv`), { columns: true });
    expect(row).toMatchObject({
      path: "007.svs",
      note: "'=1+1",
      "'=key": "x",
      "a.dose": "-1.5",
      "meta.size": "large",
    });
    expect(await exportMetadata(temp("tables"), temp("tables.csv"))).toBe(3);
    const data = temp("afresh");
    await importMetadata(temp("tables"), temp("tables.csv"), { data });
    expect(
      (await (await openLab(temp("tables"), {}, { data })).get(item("007.svs", "/metadata"))).typed,
    ).toEqual(typed);
  });

  test("what was entered has a list of its own, and can be filtered by name in the usual one", async () => {
    const rules = "itemMetadata: [{value: b, title: Bee}, {value: secret, hidden: true}]";
    const { call, list, names, app, catalogue } = await openLab(temp("entered"), {
      ...FILES,
      [CONFIG]: rules,
      [`b/${CONFIG}`]: "itemList: {columns: [{type: record, value: name}]}",
    });
    expect((await list()).namedLists).toEqual([]);
    await call("PUT", item("007.svs", "/metadata"), { Site: "colon", b: 1, secret: 2 });
    await call("PUT", item("b/x.svs", "/metadata"), { Site: "lung", a: { dose: 3 } });
    const headings = async (listOf) =>
      (await listOf(".", { namedList: "metadata" })).list.columns.map(headingOf);
    expect(await headings(list)).toEqual(["Thumbnail", "Name", "Bee", "Site", "A.dose"]);
    expect(await names(".", { filter: "site:colon" })).toEqual(["007.svs"]);
    expect(await names(".", { filter: "a.dose:3", flatten: true })).toEqual(["x.svs"]);
    expect(await names("b", { filter: "site:lung" })).toEqual([]);

    const reader = clientOf(app, addUser(catalogue, "reader"));
    catalogue.accounts.grant(idOf("b"), {});
    expect(await headings(reader.list)).toEqual(["Thumbnail", "Name", "Bee", "Site"]);
  });

  test("a bad row is named, and nothing is imported", async () => {
    const { get, call } = await openLab(temp("refused"), FILES);
    for (const [rows, message] of [
      ["a/x.svs,4", "The table, line 3: Grade is out of range"],
      ["x,1", "line 3: x fits a/x.svs, b/x.svs"],
      ["007.svs,1", "has a row already, in line 2"],
    ]) {
      const reply = await call(
        "POST",
        `folder/${idOf(".")}/table.csv`,
        `name,grade\n007,1\n${rows}\n`,
        { "content-type": "text/csv" },
      );
      expect(reply.body.message).toContain(message);
    }
    expect((await get(item("007.svs", "/metadata"))).typed).toEqual({});
    const mixed = temp.write("mixed.csv", "path,dose\n007.svs,1\na/x.svs,about 2\n");
    expect((await importMetadata(temp("refused"), mixed)).warnings).toEqual([
      'dose is kept as text, as line 3 has "about 2".',
    ]);
  });

  test("from the command line", async () => {
    const root = writeTree(temp("commands"), FILES);
    const imported = await histoloom(
      "catalogue",
      "import",
      root,
      temp.write("c.csv", "Barcode,grade\nx,3\ny,1\n"),
      "--key",
      "barcode",
      "--folder",
      "b",
      "--json",
    );
    expect([imported.status, JSON.parse(imported.stdout)]).toEqual([
      1,
      { changed: 1, unchanged: 0, unmatched: ["y"], warnings: [] },
    ]);
    await histoloom(
      "catalogue",
      "export",
      root,
      "-o",
      temp("out.csv"),
      "--sort",
      "metadata:Grade:up",
      "--filter",
      "x.svs",
    );
    expect(readCsv(temp("out.csv")).map(({ path, Grade }) => [path, Grade])).toEqual([
      ["b/x.svs", "3"],
      ["a/x.svs", ""],
    ]);
    expect(existsSync(`${root}/.histoloom/catalogue.sqlite`)).toBe(true);
  });
});
