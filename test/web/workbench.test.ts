import { readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { idOf } from "../../src/catalogue/ids.ts";
import { cookieNameOf } from "../../src/server/access.ts";
import { createApp } from "../../src/server/app.ts";
import { launchChromium } from "../support/browser.ts";
import { temporaryFolder } from "../support/files.ts";
import { syntheticTiff } from "../support/images.ts";
import { addUser, CONFIG, clientOf, openCatalogue, tinySvs, writeTree } from "../support/lab.ts";
import { describeWith, shared } from "../support/needs.ts";

const temp = temporaryFolder();
const MARKUP = "<img src=x onerror=alert(1)>";
const PATIENCE = { timeout: 30_000 };

const DRILL_DOWN = `
defaultItemList: patients
namedItemLists:
  patients:
    layout: {flatten: only, mode: grid}
    group: {keys: dicom.PatientID, counts: {dicom.StudyInstanceUID: _count.studies}}
    navigate: {type: itemList, name: studies}
    columns:
      - {type: image, value: thumbnail}
      - {type: metadata, value: dicom.PatientID, label: Patient}
      - {type: metadata, value: _count.studies, label: Studies, format: count}
  studies:
    group: {keys: [dicom.StudyInstanceUID], counts: {_id: _count.items}}
    navigate: {type: itemList, name: series}
    columns: [{type: metadata, value: dicom.StudyInstanceUID}, {type: metadata, value: _count.items}]
  series:
    navigate: {type: open, name: absent}
    columns: [{type: record, value: name}, {type: metadata, value: seen, format: date}]`;

const EDITING = `
itemList:
  columns:
    - {type: record, value: name}
    - {type: metadata, value: note}
    - {type: metadata, value: grade, format: integer, edit: true, maximum: 3, default: 0}
    - {type: metadata, value: stain, edit: true, enum: [HE, PAS]}
itemMetadata:
  - {value: case, title: Case, required: true}
  - {value: cores, title: Cores, type: integer, default: 0}
  - {value: internal, hidden: true}`;

const METADATA = {
  ...Object.fromEntries(
    ["current", "early"].flatMap((folder) => [
      [`${folder}/a.svs`, { Stain: "PAS", Classification: 1, gloms: [{}, {}] }],
      [`${folder}/b.tif`, { Stain: "HE", Classification: 2 }],
    ]),
  ),
  "patients/in/a": { dicom: { PatientID: 7, StudyInstanceUID: "s1" }, seen: "20260302" },
  "patients/in/b": { dicom: { PatientID: 7, StudyInstanceUID: "s1" } },
  "patients/in/c": { dicom: { PatientID: 7, StudyInstanceUID: "s2" } },
  "patients/in/d": { dicom: { PatientID: 70, StudyInstanceUID: "s3" } },
  [`editing/${MARKUP}`]: { note: MARKUP },
  "editing/x": { note: "plain", case: "c1", internal: "unseen" },
};

describeWith(["chromium", "../shared"], "the workbench in Chromium", () => {
  let [app, browser, page, url, admin, tokens] = [];
  let faults = [];

  beforeAll(async () => {
    const sample = (name) => [
      `${name}/${CONFIG}`,
      readFileSync(shared(`formats/configs/${name}/${CONFIG}`)),
    ];
    const root = writeTree(temp("lab"), {
      ...Object.fromEntries(Object.keys(METADATA).map((path) => [path, tinySvs()])),
      ...Object.fromEntries(["current", "early"].map(sample)),
      [`patients/${CONFIG}`]: DRILL_DOWN,
      [`editing/${CONFIG}`]: EDITING,
      [`broken/${CONFIG}`]: "# mine\nitemList:\n  columns: [}\n",
      "broken/x": "",
      "runs/chosen.tif": await syntheticTiff({ width: 700, height: 500 }),
      "runs/left.svs": tinySvs(),
    });
    const catalogue = await openCatalogue(root);
    tokens = {
      user: addUser(catalogue, "user"),
      admin: addUser(catalogue, "admin", { isAdmin: true }),
    };
    catalogue.accounts.grant(idOf("."), { everyone: "read" });
    app = createApp(catalogue);
    admin = clientOf(app, tokens.admin);
    for (const [path, meta] of Object.entries(METADATA))
      await admin.call("PUT", `item/${idOf(path)}/metadata`, meta);
    url = await app.listen({ host: "127.0.0.1", port: 0 });
    browser = await launchChromium();
    page = await browser.newPage({ viewport: { width: 1300, height: 700 }, locale: "en-GB" });
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
    page.on("dialog", (dialog) => {
      faults.push(dialog.message());
      return dialog.dismiss();
    });
  });
  afterAll(() => Promise.all([browser.close(), app.close()]));
  afterEach(() => {
    expect(faults).toEqual([]);
    faults = [];
  });

  const go = (hash) => page.evaluate((to) => location.assign(to), hash);
  const folder = (path) => `#/folder/${idOf(path)}`;
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const texts = (selector) => page.locator(selector).allInnerTexts();
  const expectTexts = (selector) =>
    expect.poll(
      async () => (await texts(selector)).map((text) => text.replace(/\s+/g, " ").trim()),
      PATIENCE,
    );
  const stored = async (path) => (await admin.get(`item/${idOf(path)}`)).meta;

  let present = "";
  async function openAs(person, hash) {
    if (person === present) return go(hash);
    present = person;
    await page
      .context()
      .addCookies([{ url, name: cookieNameOf(app.catalogue), value: tokens[person] ?? "none" }]);
    await page.goto(`${url}/?${person}${hash}`);
  }

  test.each(["visitor", "user", "admin"])("large_image's own files, as %s", async (person) => {
    const configured = [
      "Thumbnail",
      "Label",
      "Macro",
      "Name",
      "Stain",
      "Classification",
      "Gloms.length",
      "Size",
      "Controls",
    ];
    for (const [name, rows] of [
      // Classification is "up", which is descending, and Stain is only for names that end in .svs.
      ["current", ["b.tif 2", "a.svs PAS 1 2"]],
      ["early", ["a.svs PAS 1 2", "b.tif HE 2"]],
    ]) {
      await openAs(person, folder(name));
      await page.getByRole("heading", { name }).waitFor();
      await expectTexts("th").toEqual(
        person === "visitor" ? ["Thumbnail", "Name", "Updated", "Size", "Controls"] : configured,
      );
      await expectTexts("tbody tr").toEqual(
        (person === "visitor" ? ["a.svs", "b.tif"] : rows).map((row) =>
          expect.stringMatching(`^${row} .*kB$`),
        ),
      );
    }
    const widths = () =>
      page
        .locator("tbody tr:first-child img")
        .evaluateAll((all) => all.map((one) => one.naturalWidth > 0));
    await expect.poll(widths, PATIENCE).toEqual(person === "visitor" ? [true] : [true, true]);
    expect(await page.getByRole("button", { name: "Run…" }).count()).toBe(
      Number(person === "admin"),
    );
    if (person !== "admin") return;
    await press("Run…");
    await expectTexts("dialog th").toEqual(["Thumbnail", "Name", "Stain", "Size"]);
    await press("Close");
  });

  test("sorting and filtering live in the link, and a cell offers its value", async () => {
    await openAs("admin", folder("early"));
    for (const _ of [1, 2]) {
      await press("Classification");
      await page.locator("main[aria-busy=false] th[aria-sort]").waitFor();
    }
    await expectTexts(".item-name").toEqual(["b.tif", "a.svs"]);
    await page.getByLabel("Filter").fill("-pas");
    await expectTexts(".item-name").toEqual(["b.tif"]);
    expect(page.url()).toContain("?filter=-pas&sort=metadata:Classification:up");
    await go(`${folder("early")}?sort=record:name:down`);
    await page.locator("td", { hasText: "PAS" }).getByTitle("Show only this value").click();
    await expectTexts(".item-name").toEqual(["a.svs"]);
    expect(await page.getByLabel("Filter").inputValue()).toBe('Stain:"PAS"');
  });

  test("patients lead to their studies, and those to their series", async () => {
    await openAs("admin", folder("patients"));
    await expectTexts(".item-grid li").toEqual(["Patient 7 Studies 2", "Patient 70 Studies 1"]);
    expect([
      await page.locator(".subfolders").count(),
      (await page.locator(".item-grid li").first().boundingBox()).width,
    ]).toEqual([0, 250]);
    await page.locator(".item-grid li").first().click();
    await expectTexts("tbody tr").toEqual(["s1 2", "s2 1"]);
    await page.getByRole("link", { name: "s1" }).click();
    await expectTexts("tbody tr").toEqual(["a 2 Mar 2026", "b"]);
    const link = page.locator(".item-name").first();
    expect(await link.getAttribute("target")).toBe("_blank");

    await go("#/settings");
    await page.getByLabel("Application", { exact: true }).fill("Other");
    await page.getByLabel("Address").fill("https://viewer.example/?id={id}");
    await page.getByLabel("File endings").fill("a");
    await press("Save settings");
    await page.getByText("Saved.").waitFor();
    await page.goBack();
    await expect
      .poll(() => link.getAttribute("href"), PATIENCE)
      .toBe(`https://viewer.example/?id=${idOf("patients/in/a")}`);
  });

  test("cells are edited in place under their rules, and two editors hear of each other", async () => {
    await openAs("admin", folder("editing"));
    await expectTexts("tbody tr:first-child .row-link").toEqual([MARKUP, MARKUP]);
    const grade = page.getByLabel("Grade of x");
    const enter = async (text) => [await grade.fill(text), await grade.press("Enter")];
    expect([await grade.inputValue(), (await stored("editing/x")).grade]).toEqual(["0", undefined]);
    await enter("3abc");
    await expectTexts(".trouble").toEqual([expect.stringContaining("wrong type")]);
    await grade.fill(" 2 ");
    await expect.poll(() => stored("editing/x"), PATIENCE).toMatchObject({ grade: 2 });
    await page.getByLabel("Stain of x").selectOption("PAS");
    await expect.poll(() => stored("editing/x"), PATIENCE).toMatchObject({ stain: "PAS" });

    await admin.call("PUT", `item/${idOf("editing/x")}/metadata`, { grade: 1 });
    await enter("3");
    await expectTexts(".trouble").toEqual([
      expect.stringContaining('someone else has changed it to "1"'),
    ]);
    await press("Keep mine");
    await expect.poll(() => stored("editing/x"), PATIENCE).toMatchObject({ grade: 3 });
  });

  test("an item's page offers the known keys", async () => {
    await openAs("admin", `#/item/${idOf("editing/x")}`);
    await press("Add metadata");
    await press("Add");
    await expectTexts(".metadata dt").toEqual([
      "Description",
      "Case",
      "Cores",
      "note",
      "grade",
      "stain",
    ]);
    expect((await stored("editing/x")).cores).toBe(0);
    expect(await page.getByLabel("Delete Case").count()).toBe(0);
    await press("Delete note");
    await expect.poll(async () => (await stored("editing/x")).note, PATIENCE).toBeUndefined();
  });

  test("a broken file is named, and mended in the editor", async () => {
    await openAs("admin", folder("broken"));
    await expectTexts(".notice").toEqual([expect.stringContaining(`broken/${CONFIG}, line 3`)]);
    await expectTexts("th").toEqual(["Name", "Updated", "Size", "Controls"]);
    await page.getByRole("link", { name: "Configuration" }).click();
    await expectTexts(".fault").toEqual([expect.stringContaining("Line 3")]);
    await press("Save");
    await expectTexts(".notice").toEqual([expect.stringContaining("Mend that first")]);
    await page
      .locator(".cm-content")
      .fill(
        "# mine\nitemList:\n      columns: [{type: record,   value: size}, {type: other, value: x}]",
      );
    await press("Reformat");
    await expectTexts(".fault").toEqual([
      expect.stringContaining("Line 3: itemList.columns.1.type will be ignored"),
    ]);
    await press("Save");
    await page.getByText("Saved in the catalogue").waitFor();
    expect((await admin.get(`folder/${idOf("broken")}/yaml_config/${CONFIG}/text`)).text).toMatch(
      /^# mine\nitemList:\n {2}columns/,
    );
    await page.goBack();
    await expectTexts("th").toEqual(["Size"]);
  });

  test("a run on a chosen slide shows its progress, and its results arrive in the list", async () => {
    await openAs("admin", folder("runs"));
    await press("Run…");
    await page.getByRole("checkbox", { name: "chosen.tif" }).check();
    await page.getByLabel("Nuclei").selectOption("skip");
    await page.getByLabel("Features").uncheck();
    await press("Run 1 slide");
    await page.getByLabel("Progress").waitFor();
    const { body: second } = await admin.call("POST", "run", { items: [idOf("runs/left.svs")] });
    expect((await admin.call("DELETE", `run/${second.id}`)).body.state).toBe("stopped");
    await page.getByText("Run finished").waitFor({ timeout: 100_000 });
    await expectTexts("tbody tr").toEqual([
      expect.stringContaining("chosen.tif done"),
      expect.stringMatching(/^left.svs \d/),
    ]);
    expect((await stored("runs/chosen.tif")).results).toMatchObject({
      nuclei: null,
      encoder: null,
    });
    expect((await clientOf(app).call("GET", "/slides.csv")).body).toContain("chosen,done");

    await press("Run…");
    await page.getByRole("checkbox", { name: "chosen.tif" }).check();
    await page.getByLabel("Nuclei").selectOption("model");
    await press("Run 1 slide");
    await press("Stop");
    await expectTexts(".run-card strong").toEqual(expect.arrayContaining(["Run stopped"]));
    await expect.poll(async () => (await admin.get("run")).runs[0].state).toBe("stopped");
  });

  test("an imported table shows at once", async () => {
    await openAs("admin", folder("runs"));
    await press("Import");
    const buffer = Buffer.from("slide_id;site\nleft;colon\nnone;lung\n");
    await page.getByLabel("Table").setInputFiles({ name: "a.csv", mimeType: "text/csv", buffer });
    await page.getByRole("dialog").getByRole("button", { name: "Import" }).click();
    await expectTexts("dialog .notice").toEqual([expect.stringContaining("No item matches none")]);
    await press("Close");
    await expectTexts("tbody tr").toEqual(["chosen.tif", "left.svs colon"]);
  });

  test("the server's INI file is replaced once that is confirmed", async () => {
    await openAs("admin", "#/settings");
    await page.evaluate(() => Object.assign(window, { confirm: () => true }));
    await page.getByLabel("server.ini").fill("[histoloom]\nopen_slides = 7");
    await press("Replace and apply");
    await expect.poll(() => app.catalogue.limits.open_slides, PATIENCE).toBe(7);
  });

  test("an administrator adds a user and shuts a folder, and that user logs in and keeps an account", async () => {
    await openAs("admin", "#/settings");
    await press("Add a user");
    for (const [label, text] of [
      ["Login", "new"],
      ["Password", "correct horse"],
      ["Groups, with commas", "few"],
    ])
      await page.getByLabel(label, { exact: true }).fill(text);
    await press("Save");
    await page.getByRole("cell", { name: "few" }).waitFor();
    await go("#/");
    await press("Access");
    await page.getByLabel("Visitors").selectOption("");
    await page.getByLabel("Group few").selectOption("read");
    await press("Save");
    await press("Log out");
    await page.getByLabel("Login").fill("new");
    await page.getByLabel("Password").fill("correct horse");
    await press("Log in");
    await page.getByRole("link", { name: "editing" }).click();
    await expectTexts("tbody tr:last-child").toEqual([expect.stringMatching(/^x /)]);
    expect(await page.locator("tbody input").count()).toBe(0);

    await go("#/account");
    await page.getByLabel("Present password").fill("correct horse");
    await page.getByLabel("New password").fill("battery staple");
    for (const [again, answer] of [
      ["battery stable", "differ"],
      ["battery staple", "is changed"],
    ]) {
      await page.getByLabel("Once more").fill(again);
      await press("Change password");
      await expectTexts(".notice").toEqual([expect.stringContaining(answer)]);
    }
    await page.getByLabel("What it is for").fill("script");
    await press("Make a token");
    const script = clientOf(app, await page.locator("output code").innerText());
    expect(await script.get("user/me")).toMatchObject({ login: "new" });
    await press("Revoke");
    await expectTexts("output code").toEqual([]);
    expect((await script.call("GET", "item")).status).toBe(401);
  });
});
