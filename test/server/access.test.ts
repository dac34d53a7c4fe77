import { expect, test, vi } from "vitest";
import { idOf } from "../../src/catalogue/ids.ts";
import { Gate } from "../../src/server/gate.ts";
import { serve } from "../../src/server/serve.ts";
import { temporaryFolder } from "../support/files.ts";
import { addUser, CONFIG, clientOf, openLab, tinySvs, writeTree } from "../support/lab.ts";
import { CLI, start } from "../support/programs.ts";

const temp = temporaryFolder();
const FILES = {
  "open/a.svs": tinySvs(1),
  "shut/b.svs": tinySvs(2),
  "shut/within/c.svs": tinySvs(3),
};
const SESSION = "user/authentication";
const tile = (path) => `item/${idOf(path)}/tiles/zxy/0/0/0`;

/** Every route that is not closed to a user without rights. A new one belongs here only on purpose. */
const PUBLIC = [
  ...["/", "/app.js", "/app.css", "/editor.js", "/icon.svg", "/api/v1/workspace"].map(
    (url) => `GET ${url}`,
  ),
  `POST /api/v1/${SESSION}`,
  `DELETE /api/v1/${SESSION}`,
];
const FOR_USERS = [
  ...[
    "openapi.json",
    "item",
    "large_image/settings",
    "large_image/sources",
    "user/me",
    "token",
    "run",
  ].map((path) => `GET ${path}`),
  ...["PUT user/password", "POST token", "DELETE token/:id", "POST run", "DELETE run/:id"],
].map((route) => route.replace(" ", " /api/v1/"));

test("every route checks rights, also one that nobody has declared", async () => {
  const routes = [];
  const files = writeTree(temp("walk"), FILES);
  const { app, catalogue } = await openLab(files);
  app.addHook("onRoute", ({ method, url }) =>
    routes.push(...[method].flat().map((one) => [one, url])),
  );
  for (const url of ["/api/v1/new", "/api/v1/item/:id/new"]) app.post(url, async () => "done");
  await app.ready();
  const [outsider, reader, writer] = ["outsider", "reader", "writer"].map((login) =>
    addUser(catalogue, login),
  );
  catalogue.accounts.grant(idOf("shut"), { "user:reader": "read", "user:writer": "write" });
  const readOnly = catalogue.tokens.issue("writer", { name: "script", isReadOnly: true }).secret;

  /** The routes that do not turn the holder of a token away. Bodies are read only after that. */
  async function openTo(token) {
    const open = new Set();
    for (const [method, url] of routes) {
      const id = idOf(url.includes("/folder/") ? "shut" : "shut/b.svs");
      const path = url
        .replace(":id", id)
        .replace(":name", "a.yaml")
        .replace(/:[a-z]+(\(.*?\))?/gi, "0");
      const body = method === "GET" || method === "HEAD" ? undefined : "{";
      const { status, body: reply } = await clientOf(app, token).call(
        method,
        path,
        body,
        body && { "content-type": "application/json" },
      );
      expect(reply.message ?? "", path).not.toMatch(/^Route /);
      if (status !== (token ? 403 : 401)) open.add(`${method.replace("HEAD", "GET")} ${url}`);
    }
    return [...open].sort();
  }
  const changing = (open) =>
    open.filter((route) => !/^GET/.test(route) && ![...PUBLIC, ...FOR_USERS].includes(route));

  expect(routes.length).toBeGreaterThan(150);
  expect(await openTo(undefined)).toEqual(PUBLIC.toSorted());
  expect(await openTo(outsider)).toEqual([...PUBLIC, ...FOR_USERS].sort());
  routes.splice(0, Infinity, ...routes.filter(([method]) => method !== "GET" && method !== "HEAD"));
  expect(changing(await openTo(reader))).toEqual(["PUT /api/v1/folder/:id/yaml_config/:name"]);
  expect(await openTo(readOnly)).toEqual(PUBLIC.filter((route) => !/^GET/.test(route)).sort());
  const forWriters = changing(await openTo(writer));
  expect(forWriters).toContain("POST /api/v1/item/:id/new");
  expect(
    forWriters.filter(
      (route) => !/\/(item|folder)\/:id\//.test(route) || route.endsWith("/access"),
    ),
  ).toEqual([]);
});

test("rights are inherited, lists leave out the rest, and a cached tile is checked again", async () => {
  const { app, catalogue, call } = await openLab(temp("rights"), FILES);
  const user = clientOf(app, addUser(catalogue, "u", { groups: ["few"] }));
  const admin = clientOf(app, addUser(catalogue, "boss", { isAdmin: true }));
  const grant = (path, grants) => admin.call("PUT", `folder/${idOf(path)}/access`, grants);
  const seen = async ({ get }) => (await get("item")).map(({ name }) => name);

  const { headers } = await user.call("GET", tile("shut/b.svs"));
  const again = async () =>
    (await user.call("GET", tile("shut/b.svs"), undefined, { "if-none-match": headers.etag }))
      .status;
  expect([await again(), headers["cache-control"], headers.vary]).toEqual([
    304,
    expect.stringContaining("private"),
    expect.stringContaining("cookie"),
  ]);
  await grant("shut", {});
  expect([await again(), await seen(user)]).toEqual([403, ["a.svs"]]);
  expect((await user.get(`folder/${idOf(".")}`)).folders.map(({ name }) => name)).toEqual(["open"]);

  await grant("shut/within", { "group:few": "write" });
  expect(await user.names("shut", { flatten: true })).toEqual(["c.svs"]);
  expect(await user.get(`folder/${idOf(".")}/table.csv`, { flatten: true })).not.toContain("b.svs");
  for (const wish of [
    { items: [idOf("open/a.svs")] },
    { list: { folderId: idOf("."), flatten: true } },
  ])
    expect((await user.call("POST", "run", wish)).status).toBe(403);

  expect((await call("GET", "item/absent")).status).toBe(401);
  await grant("open", { everyone: "read" });
  expect(await seen(clientOf(app))).toEqual(["a.svs"]);
  expect((await grant("open", { everyone: "write" })).status).toBe(400);
});

test("a reader may store their own settings, which hide nothing and harm nothing", async () => {
  const { app, catalogue } = await openLab(temp("own"), {
    [CONFIG]: "a: 1 # kept\nb: 1",
    "in/x": "",
  });
  const [u, v] = ["u", "v"].map((login) => clientOf(app, addUser(catalogue, login)));
  const path = (folder) => `folder/${idOf(folder)}/yaml_config/${CONFIG}`;
  expect((await u.call("PUT", path("."), "b: 2")).status).toBe(403);
  expect((await u.call("PUT", `${path(".")}?user_context=true`, "b: [")).status).toBe(400);
  await u.call("PUT", `${path(".")}?user_context=true`, "b: 2");
  await u.call("PUT", `${path("in")}?user_context=true`, "c: 3");
  expect([await u.get(path("in")), await v.get(path("in"))]).toEqual([
    { a: 1, b: 2, c: 3 },
    { a: 1, b: 1 },
  ]);
  expect((await u.get(`${path(".")}/text`)).text).toBe("a: 1 # kept\nb: 1");
});

test("passwords are hashed, sessions end, and tokens do no more than they should", async () => {
  const { app, catalogue, call } = await openLab(temp("accounts"), FILES);
  const password = "correct horse";
  expect((await call("POST", "user", { login: "Boss", password: "short" })).status).toBe(400);
  expect((await call("POST", "user", { login: "Boss", password })).body).toMatchObject({
    login: "boss",
    isAdmin: true,
  });
  expect((await call("GET", "item")).status).toBe(401);

  const { headers, body } = await call("POST", SESSION, { login: "BOSS", password });
  expect(headers["set-cookie"]).toMatch(/; HttpOnly; SameSite=Strict$/);
  const browser = (method, path, payload) =>
    call(method, path, payload, { cookie: `other=1; ${headers["set-cookie"].split(";")[0]}` });
  const { id, secret } = (await browser("POST", "token", { name: "script" })).body;
  const stored = JSON.stringify(
    ["users", "tokens"].map((table) => catalogue.db.all(`SELECT * FROM ${table}`)),
  );
  expect(stored).toContain("scrypt$");
  for (const hidden of [password, secret, body.authToken.token])
    expect(stored).not.toContain(hidden);

  const script = clientOf(app, secret);
  expect((await call("GET", "user/me", undefined, { "girder-token": secret })).body.login).toBe(
    "boss",
  );
  expect((await script.call("POST", "token", { name: "more" })).status).toBe(403);
  for (const [method, payload] of [["DELETE"], ["PATCH", { isAdmin: false }]])
    expect((await script.call(method, "user/boss", payload)).body.message).toContain(
      "last administrator",
    );
  await script.call("PATCH", "user/boss", { password: "another one" });
  expect((await browser("GET", "item")).status).toBe(401);
  catalogue.tokens.revoke("boss", id);
  expect((await script.call("GET", "item")).status).toBe(401);

  const brief = catalogue.tokens.issue("boss", { days: 1 }).secret;
  vi.setSystemTime(Date.now() + 2 * 86_400_000);
  expect(catalogue.tokens.find(brief)).toBeUndefined();
  vi.useRealTimers();
  addUser(catalogue, "gone");
  catalogue.accounts.grant(idOf("shut"), { "user:gone": "write", users: "read" });
  catalogue.accounts.remove("gone");
  expect(catalogue.folders.at("shut").grants).toEqual({ users: "read" });
});

test("wrong passwords are limited, for a login and for an address", async () => {
  const { catalogue, call } = await openLab(temp("limited"));
  addUser(catalogue, "u");
  vi.spyOn(catalogue.accounts, "verify").mockImplementation(async (login, password) =>
    password === "right" ? catalogue.accounts.find(login) : undefined,
  );
  const tries = async (count, loginOf, password) => {
    const statuses = [];
    for (let i = 0; i < count; i++)
      statuses.push((await call("POST", SESSION, { login: loginOf(i), password })).status);
    return statuses;
  };
  expect(new Set(await tries(12, () => "u", "right"))).toEqual(new Set([200]));
  expect((await tries(11, (i) => (i % 2 ? "u" : "U"), "wrong")).slice(9)).toEqual([401, 429]);
  expect(await tries(1, () => "u", "right")).toEqual([429]);
  expect((await tries(39, (i) => `other${i}`, "wrong")).slice(37)).toEqual([401, 429]);
});

test("a foreign Host or Origin is refused", async () => {
  const { call } = await openLab(temp("origins"), FILES);
  const status = async (headers) =>
    (
      await call("POST", `folder/${idOf(".")}/scan`, undefined, {
        host: "localhost:8420",
        ...headers,
      })
    ).status;
  expect(await status({ origin: "http://localhost:8420" })).toBe(200);
  for (const origin of ["http://other.example", "http://localhost:9", "null"])
    expect(await status({ origin })).toBe(403);
  expect(await status({ host: "other.example", "x-forwarded-host": "localhost" })).toBe(403);
});

test("where others can reach it, everything requires a login", async () => {
  const origin = "https://slides.example";
  expect(
    ["127.0.0.1", "::1", "localhost", "0.0.0.0", "192.0.2.1"].map(
      (host) => new Gate({ host }).needsLogin,
    ),
  ).toEqual([false, false, false, true, true]);
  await expect(
    serve(writeTree(temp("reach"), FILES), { origins: [origin], port: 0 }),
  ).rejects.toThrow("histoloom accounts add");

  // No socket is opened: the gate only holds the address.
  const { call, catalogue } = await openLab(
    temp("reach"),
    {},
    { gate: new Gate({ host: "192.0.2.1", origins: [origin] }) },
  );
  catalogue.accounts.grant(idOf("."), { everyone: "read" });
  for (const host of ["192.0.2.1:8420", "slides.example", "localhost"])
    expect((await call("GET", tile("open/a.svs"), undefined, { host })).status).toBe(401);
  expect((await call("GET", "workspace")).body).toMatchObject({ name: "", mustLogIn: true });

  const adding = start(process.execPath, [
    CLI,
    "accounts",
    "add",
    temp("reach"),
    "boss",
    "--groups",
    "a,b",
    "--json",
  ]);
  adding.child.stdin.end("correct horse\n");
  expect(JSON.parse((await adding.finished).stdout)).toMatchObject({
    isAdmin: true,
    groups: ["a", "b"],
  });
  const { headers } = await call(
    "POST",
    SESSION,
    { login: "boss", password: "correct horse" },
    { origin, host: "slides.example" },
  );
  expect(headers["set-cookie"]).toMatch(/; Secure$/);
});
