import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { browse } from "../../src/catalogue/browse.ts";
import { sortedBy } from "../../src/catalogue/columns.ts";
import { resolveConfig } from "../../src/catalogue/config.ts";
import { exactTerm, parseFilter } from "../../src/catalogue/filter.ts";
import { idOf } from "../../src/catalogue/ids.ts";
import { updateItem } from "../../src/catalogue/items.ts";
import { readListConfig } from "../../src/catalogue/list-schema.ts";
import { Matcher } from "../../src/catalogue/patterns.ts";
import { OWNER, VISITOR } from "../../src/catalogue/people.ts";
import { offerPresets } from "../../src/catalogue/presets.ts";
import { readYaml } from "../../src/catalogue/yaml.ts";
import { parseYaml } from "../../src/catalogue/yaml-parser.ts";
import { mapValues } from "../../src/core/groups.ts";
import { Random } from "../../src/core/random.ts";
import { temporaryFolder } from "../support/files.ts";
import { CONFIG, openCatalogue, writeTree } from "../support/lab.ts";

const temp = temporaryFolder();
const USER = { login: "u", groups: [], isAdmin: false };
let archives = 0;

async function archiveOf(files, metadata = {}) {
  const catalogue = await openCatalogue(
    writeTree(temp(`a${archives++}`), { ...files, ...mapValues(metadata, () => "") }),
  );
  onTestFinished(() => catalogue.close());
  const { db, folders } = catalogue;
  folders.setGrants(folders.root.id, { everyone: "read" });
  const setMeta = (path, meta) => updateItem(db, idOf(path), { meta: JSON.stringify(meta) });
  db.transaction(() => mapValues(metadata, (meta, path) => setMeta(path, meta)));
  const resolve = (path, person = OWNER) => resolveConfig(catalogue, folders.at(path), person);
  const list = (query, person = OWNER) => browse(catalogue, folders.root, person, query);
  const names = async (query) => (await list(query)).items.map(({ name }) => name).join(" ");
  return { catalogue, resolve, list, names, setMeta };
}

describe("look-up and merging", () => {
  test("the folder, its ancestors, .config and the site's folder are tried in turn", async () => {
    const places = ["a/b", "a", ".", ".config", "site"];
    const files = Object.fromEntries(places.map((at) => [`${at}/${CONFIG}`, `- from: ${at}`]));
    for (const [i, place] of [...places, undefined].entries()) {
      const rest = Object.entries(files).slice(i);
      const { catalogue, resolve } = await archiveOf({
        "a/b/x": "",
        "site/x": "",
        ...Object.fromEntries(rest),
      });
      catalogue.settings.change({ "large_image.config_folder": idOf("site") });
      expect((await resolve("a/b")).config).toEqual(place && { from: place });
    }
  });

  test("a file over 10 MiB is skipped, and so is a folder that the person may not read", async () => {
    const { catalogue, resolve } = await archiveOf({
      [CONFIG]: "from: top",
      [`a/${CONFIG}`]: "from: a",
      [`a/b/${CONFIG}`]: Buffer.alloc(10 * 2 ** 20 + 1, "#"),
    });
    catalogue.folders.setGrants(idOf("a"), {});
    catalogue.folders.setGrants(idOf("a/b"), { users: "read" });
    expect((await resolve("a/b")).config).toEqual({ from: "a" });
    expect((await resolve("a/b", USER)).config).toEqual({ from: "top" });
  });

  test("visitors, users and administrators get their own x", async () => {
    const { resolve } = await archiveOf({
      [CONFIG]:
        "x: {a: 1, b: 2}\naccess: {user: {x: {b: 3}}, admin: {x: {__all__: true, c: 4}, y: {__all__: true}}}",
    });
    const seen = await Promise.all([VISITOR, USER, OWNER].map((person) => resolve(".", person)));
    expect(seen.map(({ config }) => config)).toEqual([
      { x: { a: 1, b: 2 } },
      { x: { a: 1, b: 3 } },
      { x: { c: 4 }, y: {} },
    ]);
  });

  test("groups go by name, then access with the groups' own, then the user", async () => {
    const { resolve } = await archiveOf({
      [CONFIG]: `
        {a: base, b: base, c: base, d: base, e: base, list: [1, 2],
         groups: {z: {a: z, b: z, access: {user: {c: z}}}, m: {a: m, list: [3]}, other: {e: other}},
         access: {user: {b: user, c: user, d: user}}, users: {u: {d: own}}}`,
    });
    expect((await resolve(".", { ...USER, groups: ["z", "m"] })).config).toEqual({
      ...{ a: "z", b: "user", c: "z", d: "own", e: "base", list: [3] },
    });
  });

  test("files inherit in a chain, each resolved first, and __all__ clears across them", async () => {
    const { resolve } = await archiveOf({
      [CONFIG]: "top: 1\nkept: {a: 1}\ncleared: {a: 1}\naccess: {admin: {near: far}}",
      [`a/${CONFIG}`]: "__inherit__: yes\nkept: {b: 2}\nnear: a",
      [`a/b/${CONFIG}`]: "__inherit__: true\ncleared: {__all__: true, c: 3}",
      [`a/c/${CONFIG}`]: "__inherit__: true\n__all__: true\nalone: 1",
    });
    expect((await resolve("a/b")).config).toEqual({
      top: 1,
      kept: { a: 1, b: 2 },
      cleared: { c: 3 },
      near: "a",
    });
    expect((await resolve("a/c")).config).toEqual({ alone: 1 });
  });
});

describe("YAML", () => {
  test("is version 1.1 as PyYAML reads it", () => {
    const text =
      "a: &x {k: yes, n: No, y: N}\nb: {<<: *x, k: 010}\nc: 2026-01-02\nd: 12e3\nd2: 1.5\ne: 1\ne: 2";
    expect(parseYaml(text).value).toEqual({
      a: { k: true, n: false, y: "N" },
      b: { k: 8, n: false, y: "N" },
      ...{ c: "2026-01-02", d: "12e3", d2: 1.5, e: 2 },
    });
  });

  const tower = (item) =>
    [
      "l0: &l0 {a: x}",
      ...Array.from(
        { length: 30 },
        (_, i) => `l${i + 1}: &l${i + 1} ${item(new Array(9).fill(`*l${i}`))}`,
      ),
    ].join("\n");
  test.each([
    ["aliases", tower((below) => `[${below.join(", ")}]`), "too many values"],
    ["merge keys", tower((below) => `{<<: [${below.join(", ")}]}`), "too many values"],
    ["a cycle", "a: &a [*a]", "no finished anchor"],
    ["depth", "[".repeat(100) + "]".repeat(100), "too deeply"],
    ["a tag", "a: !!python/object/apply:os.getcwd []", "Unresolved tag"],
  ])("refuses %s without expanding anything", (_, text, message) => {
    expect(parseYaml(text).error.message).toContain(message);
  });

  test("a long text is read in a thread, while this one goes on", async () => {
    const reading = readYaml(`${"- item\n".repeat(3000)}- [`);
    expect(await Promise.race([reading, new Promise((done) => setImmediate(done, "free"))])).toBe(
      "free",
    );
    expect((await reading).error.line).toBe(3001);
  });

  test("a broken file is named with its line, and the list has its defaults", async () => {
    const { list } = await archiveOf({
      [CONFIG]: "itemList:\n  columns: []\n bad: [",
      "a.txt": "",
    });
    const { problems, list: shape, total } = await list();
    expect(problems).toEqual([expect.stringContaining(`${CONFIG}, line 3:`)]);
    expect([total, shape.columns.map(({ value }) => value)]).toEqual([
      1,
      ["thumbnail", "name", "updated", "size", "controls"],
    ]);
  });

  test("a malformed part is left out and named, whatever it is", () => {
    const columns = [{ type: "record", value: "name", width: "wide" }, { type: "metadata" }, null];
    const { lists, flaws } = readListConfig({ itemList: { layout: null, columns } });
    expect(lists.itemList).toEqual({ columns: [{ type: "record", value: "name" }] });
    expect(flaws.map(({ path }) => path.join("."))).toEqual([
      "itemList.columns.0.width",
      "itemList.columns.1.value",
    ]);
    const keys = fc.constantFrom(
      "itemList",
      "columns",
      "group",
      "keys",
      "only",
      "type",
      "value",
      "itemMetadata",
      "__proto__",
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 5 },
        fc.constantFrom(null, 3, "record"),
        fc.array(tie("value"), { maxLength: 2 }),
        fc.dictionary(keys, tie("value"), { maxKeys: 4 }),
      ),
    }));
    fc.assert(
      fc.property(fc.dictionary(keys, value), (config) =>
        Array.isArray(readListConfig(config).lists.itemMetadata),
      ),
      { seed: 1, numRuns: 200 },
    );
  });
});

describe("lists", () => {
  const COLUMNS = `
itemList:
  columns:
    - {type: record, value: name}
    - {type: record, value: updated}
    - {type: metadata, value: stain, title: Kind of stain}
    - {type: metadata, value: score, format: number}
    - {type: metadata, value: gloms.length}
    - {type: metadata, value: gloms.0.Label}`;
  const ITEMS = {
    x2: { stain: "PAS", score: 1.25, gloms: [{ Label: "big one" }, {}] },
    x10: { stain: "H&E", score: 1.3, gloms: [] },
    X3: { stain: 'pas "d"', score: -40 },
    x4: { score: 1.2 },
  };

  test("the filter language", async () => {
    const { names } = await archiveOf({ [CONFIG]: COLUMNS }, ITEMS);
    for (const [filter, expected] of [
      ["", "x2 X3 x4 x10"],
      ["pas", "x2 X3"],
      ['"pas"', "x2"],
      ["'g o'", "x2"],
      ["pas x3", "X3"],
      ["-pas", "x4 x10"],
      ['stain:"pas",h&', "x2 x10"],
      ['"kind of stain":h&e', "x10"],
      ['stain:-"pas",h&', "X3 x4"],
      ['stain:"pas \\"d\\""', "X3"],
      ["1.2", "x2 x4"],
      ['"1.2"', "x4"],
      ["score:1", "x2 x4 x10"],
      ["score:'-40'", "X3"],
      ['gloms.length:"0"', "x10"],
      ["kind", "x2 X3 x10"],
      ['"kind"', ""],
      ['stain:""', "x4"],
      ["nowhere:pas", ""],
      ["20", ""],
      ["updated:20", "x2 X3 x4 x10"],
    ])
      expect(await names({ filter }), filter).toBe(expected);
  });

  test("any value can be written as a term, and any text can be read", () => {
    const text = fc.string({ unit: fc.constantFrom(..."a \"'\\:,-") });
    fc.assert(
      fc.property(text, text, (column, value) => {
        expect(parseFilter(column + value).length).toBeLessThanOrEqual((column + value).length);
        expect(parseFilter(exactTerm(column, value))).toEqual([
          { column, isNegated: false, phrases: [{ text: value, isExact: true }] },
        ]);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test("down is ascending, a link overrides the default, and earlier keys break ties", async () => {
    const sort = "\n  defaultSort: [{type: metadata, value: score, dir: up}]";
    const { names } = await archiveOf({ [CONFIG]: COLUMNS + sort }, ITEMS);
    expect(await names()).toBe("x10 x2 x4 X3");
    expect(await names({ sort: "metadata:stain:down" })).toBe("x10 x2 X3 x4");
    expect(await names({ sort: "metadata:none:down,record:name:up", offset: 1, limit: 2 })).toBe(
      "x4 X3",
    );
    expect(await names({ around: idOf("x4"), limit: 3 })).toBe("x2 x4 X3");
    const [a, b] = ["a", "b"].map((value) => ({ type: "metadata", value }));
    const clicks = [a, a, b].reduce(sortedBy, []);
    expect(clicks).toEqual([
      { ...b, dir: "down" },
      { ...a, dir: "up" },
    ]);
  });

  test("the index agrees with a plain filter and sort, through edits", async () => {
    const random = new Random(1);
    const draw = () => ({
      stain: ["a", "b", "ab", undefined][random.integer(4)],
      score: random.integer(9),
    });
    const items = Object.fromEntries(Array.from({ length: 60 }, (_, i) => [`n${100 + i}`, draw()]));
    const { names, setMeta } = await archiveOf({ [CONFIG]: COLUMNS }, items);
    for (let round = 0; round < 15; round++) {
      const expected = Object.keys(items)
        .filter((name) => items[name].stain?.toLowerCase().includes("b"))
        .sort(
          (p, q) =>
            items[q].score - items[p].score ||
            items[p].stain.localeCompare(items[q].stain, "en", { sensitivity: "base" }),
        );
      expect(
        await names({ filter: "stain:b", sort: "metadata:score:up,metadata:stain:down" }),
      ).toBe(expected.join(" "));
      const name = `n${100 + random.integer(60)}`;
      items[name] = { ...draw(), score: round / 2, stain: ["B", "b2", "aB"][round % 3] };
      setMeta(name, items[name]);
    }
  });

  test("named, default and dialog lists, and flattening into readable folders", async () => {
    const one = (value) => `{columns: [{type: metadata, value: ${value}}]}`;
    const { list, catalogue } = await archiveOf({
      [CONFIG]: `{itemList: ${one("main")}, itemListDialog: ${one("dialog")}, defaultItemList: first,
        namedItemLists: {first: ${one("first")}, flat: {layout: {flatten: only}}}}`,
      ...{ top: "", "open/a": "", "shut/b": "" },
    });
    const shown = async (query) => (await list(query)).list.columns[0].value;
    const queries = [
      {},
      { namedList: "none" },
      { namedList: "flat" },
      { dialog: true, namedList: "first" },
    ];
    expect(await Promise.all(queries.map(shown))).toEqual(["first", "main", "thumbnail", "dialog"]);
    catalogue.folders.setGrants(idOf("shut"), {});
    const total = async (query, person) =>
      (await list({ namedList: "flat", ...query }, person)).total;
    expect([await total(), await total({}, USER), await total({ flatten: false })]).toEqual([
      3, 2, 1,
    ]);
  });

  test("groups go by the combination of their keys, and count distinct values", async () => {
    const dicom = (PatientID, StudyInstanceUID, site) => ({
      dicom: { PatientID, StudyInstanceUID },
      site,
    });
    const { list } = await archiveOf(
      {
        [CONFIG]: `
itemList:
  group:
    keys: dicom.PatientID
    counts: {dicom.StudyInstanceUID: _count.studies, _id: _count.items}
namedItemLists:
  pairs: {group: [dicom.PatientID, site, "a,b"]}`,
      },
      {
        a: dicom(7, "s1", "x"),
        b: dicom("p", "s2", "x"),
        c: dicom("p", "s2", "y"),
        d: dicom("p", "s3", "y"),
        e: dicom("p"),
        f: {},
      },
    );
    const rows = async (query) =>
      (await list(query)).items.map(({ name, meta }) => [
        name,
        meta._count,
        ...meta._grouping.values,
      ]);
    expect(await rows()).toEqual([
      ["a", { studies: 1, items: 1 }, 7],
      ["b", { studies: 2, items: 4 }, "p"],
    ]);
    expect((await rows({ sort: "record:name:up", filter: "-name:e" }))[0]).toEqual([
      "d",
      { studies: 2, items: 3 },
      "p",
    ]);
    expect((await rows({ sort: "metadata:_count.items:up" }))[0][0]).toBe("b");
    expect((await rows({ namedList: "pairs" })).map((row) => row.join())).toEqual([
      "a,,7,x",
      "b,,p,x",
      "c,,p,y",
    ]);
    expect((await list({ namedList: "pairs", filter: 'dicom.PatientID:"7"' })).total).toBe(1);
  });

  test("only takes numbers and missing values as text, and no pattern stalls a list", async () => {
    const column = (value, match) =>
      `{type: record, value: name, only: [{type: metadata, value: ${value}, match: '${match}'}, {value: x}]}`;
    const columns = [
      column("n", "^4"),
      column("t", "^(?!A)"),
      column("t", "^(a+)+$"),
      column("t", "^(?=a)(a+)+$"),
    ];
    const { list } = await archiveOf(
      { [CONFIG]: `itemList: {columns: [${columns}]}` },
      { a: { n: 42, t: `${"a".repeat(60)}!` }, b: {} },
    );
    const { items, problems } = await list();
    expect(items.map(({ hiddenColumns }) => hiddenColumns)).toEqual([
      [1, 2],
      [0, 2],
    ]);
    expect(problems).toEqual([expect.stringContaining("^(?=a)(a+)+$ takes too long")]);
    expect(() => new Matcher().findIn([""], "(", false)).toThrow("is malformed");
  });
});

describe("presets", () => {
  const RGB = { frames: { count: 1, axes: [] }, channels: 3 };
  const STACK = {
    frames: {
      count: 6,
      axes: [
        { name: "C", length: 2 },
        { name: "Z", length: 3 },
      ],
    },
    channels: 1,
  };
  const preset = (name, id, frame, ...bands) => ({ name, frame, mode: { id }, style: { bands } });
  const config = {
    imageFramePresets: [
      preset("frame", 0, 5),
      preset("beyond", 0, 6),
      preset("axis", 1, 0),
      preset("two channels", 2, 0, { framedelta: 1, min: 0, max: 0.5 }),
      preset("three channels", 2, 0, { framedelta: 2 }),
      preset("three bands", 3, 0, { band: 3, min: 9, autoRange: 0.2 }),
      preset("four bands", 3, 0, { band: 4 }),
      "malformed",
    ],
    imageFramePresetDefaults: [
      { name: "beyond" },
      { name: "mine" },
      { name: "three bands" },
      { name: "axis" },
    ],
  };

  test("only those that apply are offered, and the first default among them is applied", () => {
    const { presets, initial } = offerPresets(RGB, [], config);
    expect(presets.map(({ style }) => style)).toEqual([
      { bands: [{ band: 3, min: "min:0.002", max: "max:0.002" }] },
    ]);
    expect(initial).toBe("three bands");
  });

  test("an item's own come first, and hide the folder's of their name", () => {
    const { presets, initial } = offerPresets(
      STACK,
      [preset("mine", 0, 1), preset("frame", 0, 2)],
      config,
    );
    expect(presets.map(({ origin, preset }) => `${origin} ${preset.name}`)).toEqual([
      "item mine",
      "item frame",
      "folder axis",
      "folder two channels",
    ]);
    expect([initial, presets[3].style.bands[0]]).toEqual([
      "axis",
      { framedelta: 1, min: 0, max: 0.5 },
    ]);
  });
});
