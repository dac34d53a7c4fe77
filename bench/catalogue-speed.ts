// The workbench under a lab's load: pages of a large archive, and many viewers at once.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { ListPage } from "../src/catalogue/browse.ts";
import { idOf } from "../src/catalogue/ids.ts";
import type { Item } from "../src/catalogue/items.ts";
import { range } from "../src/core/groups.ts";
import { packagePath } from "../src/core/package.ts";
import { Random } from "../src/core/random.ts";
import { encodeImage } from "../src/formats/images.ts";
import type { RunOverview } from "../src/server/run-routes.ts";
import { cachePath, median, mosaicSlide, printTable, verdict } from "./workspace.ts";

const CLI = packagePath("dist/cli/main.js");
const FILES_PER_FOLDER = 100;
const PAGES = 41;
const VIEWERS = { count: 50, seconds: 15, slideSide: 12_000 };
const STAINS = ["HE", "PAS", "Ki67", "CD8", "Trichrome"];
const SITES = ["kidney", "colon", "breast", "lung", "skin", "liver"];

const CONFIG = `
itemList:
  layout: { flatten: true }
  columns:
    - { type: image, value: thumbnail }
    - { type: record, value: name }
    - { type: metadata, value: patient }
    - { type: metadata, value: stain }
    - { type: metadata, value: site }
    - { type: metadata, value: grade }
    - { type: metadata, value: score }
    - { type: record, value: size }
namedItemLists:
  patients:
    layout: { flatten: true }
    group: { keys: patient, counts: { _id: _count.slides, stain: _count.stains } }
    columns: [{ type: metadata, value: patient }, { type: metadata, value: site }]
`;

interface Served {
  /** Under /api/v1. Throws unless it succeeds. */
  call(path: string, method?: string, body?: object): Promise<Response>;
  /** The most that the server has held so far. */
  peakMegabytes(): number;
  stop(): Promise<unknown>;
}

/** With an account, so that every request has its rights checked. */
async function serve(archive: string): Promise<Served> {
  const server = spawn(process.execPath, [CLI, "serve", archive, "--port", "0", "--json"], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  process.once("exit", () => server.kill());
  const { url } = JSON.parse(String(await once(server.stdout, "data")));
  const headers = new Headers({ "content-type": "application/json" });
  async function call(path: string, method: string = "GET", body?: object): Promise<Response> {
    const reply = await fetch(`${url}/api/v1/${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    if (reply.ok) return reply;
    throw new Error(`${path}: ${await reply.text()}`);
  }
  const account = { login: "bench", password: "for the benchmark" };
  if (!(await (await call("workspace")).json()).hasAccounts) await call("user", "POST", account);
  const { authToken } = await (await call("user/authentication", "POST", account)).json();
  headers.set("authorization", `Bearer ${authToken.token}`);
  const status = (): string => readFileSync(`/proc/${server.pid}/status`, "utf8");
  return {
    call,
    peakMegabytes: () => Number(/VmHWM:\s*(\d+)/.exec(status())?.[1]) / 1000,
    stop: () => Promise.all([once(server, "exit"), server.kill()]),
  };
}

/** Tiny TIFFs with synthetic metadata. It is catalogued once, and kept. */
async function archiveOf(size: number): Promise<string> {
  const [root, table] = [cachePath(`archive-${size}`), cachePath(`archive-${size}.csv`)];
  if (existsSync(`${table}.imported`)) return root;
  rmSync(root, { recursive: true, force: true });
  const tiff = await encodeImage(
    { width: 16, height: 16, channels: 3, data: new Uint8Array(768) },
    "tiff",
  );
  const random = new Random(1);
  const rows = range(size).map((i) => {
    const folder = `box-${Math.floor(i / FILES_PER_FOLDER)}`;
    const [first, name] = [join(root, folder, ".first"), `S${1e7 + random.integer(9e7)}-${i}.tif`];
    if (i % FILES_PER_FOLDER === 0) {
      mkdirSync(join(root, folder), { recursive: true });
      writeFileSync(first, tiff);
    }
    linkSync(first, join(root, folder, name));
    const facts = [STAINS[random.integer(5)], SITES[random.integer(6)], 1 + random.integer(3)];
    return [
      `${folder}/${name}`,
      `P${random.integer(size / 5)}`,
      ...facts,
      random.integer(1e6) / 1e6,
    ];
  });
  writeFileSync(join(root, ".large_image_config.yaml"), CONFIG);
  writeFileSync(table, ["path,patient,stain,site,grade,score", ...rows].join("\n"));
  for (const args of [
    ["scan", root],
    ["import", root, table],
  ]) {
    const start = performance.now();
    execFileSync(process.execPath, [CLI, "catalogue", ...args], { stdio: "pipe" });
    console.log(`${args[0]}, ${size} items: ${((performance.now() - start) / 1000).toFixed(1)} s`);
  }
  writeFileSync(`${table}.imported`, "");
  return root;
}

async function timePage(
  { call }: Served,
  query: Record<string, string>,
): Promise<[number, ListPage]> {
  const start = performance.now();
  const page = await (await call(`folder/${idOf(".")}/list?${new URLSearchParams(query)}`)).json();
  return [performance.now() - start, page];
}

const BY_GRADE = "metadata:grade:up,metadata:score:down";

/** Each round asks for something else, and each page is full in both archives. */
const QUERIES: Readonly<Record<string, (round: number) => Record<string, string>>> = {
  "One column, by name": (i) => ({ filter: `stain:"${STAINS[i % 5]}"`, sort: "record:name:up" }),
  "Text in any column, by two keys": (i) => ({ filter: SITES[i % 6].slice(1), sort: BY_GRADE }),
  "Part of a name and a negation": (i) => ({
    filter: `name:${10 + i} stain:-${STAINS[i % 5]}`,
    sort: BY_GRADE,
  }),
  "Grouped, with two counts": (i) => ({
    namedList: "patients",
    filter: `site:${SITES[i % 6]}`,
    sort: BY_GRADE,
  }),
};

async function pages(): Promise<void> {
  const servers = [await serve(await archiveOf(10_000)), await serve(await archiveOf(100_000))];
  const rows: string[][] = [];
  async function compare(
    name: string,
    rounds: number,
    time: (server: Served, round: number) => Promise<number>,
  ): Promise<void> {
    const times = servers.map((): number[] => []);
    // The two take turns, so that a busy moment hits both.
    for (const round of range(rounds))
      for (const [i, server] of servers.entries()) times[i].push(await time(server, round));
    const [small, large] = times.map(median);
    const target = rounds > 1 ? verdict(large <= 3 * small, "≤ 3") : "";
    rows.push([
      name,
      `${small.toFixed(1)} ms`,
      `${large.toFixed(1)} ms`,
      (large / small).toFixed(1),
      target,
    ]);
  }
  const usual = QUERIES["Text in any column, by two keys"];
  await compare(
    "The first after starting",
    1,
    async (server) => (await timePage(server, usual(0)))[0],
  );
  for (const [name, queryOf] of Object.entries(QUERIES))
    await compare(
      name,
      PAGES,
      async (server, round) => (await timePage(server, queryOf(round)))[0],
    );
  await compare("Just after an edit to a sort key", PAGES, async (server, round) => {
    const [, { items }] = await timePage(server, usual(round));
    await server.call(`item/${items[0]._id}/metadata`, "PUT", {
      score: new Random(Date.now()).integer(1e9) / 1e9,
    });
    return (await timePage(server, usual(round)))[0];
  });
  rows.push([
    "Peak memory",
    ...servers.map((server) => `${server.peakMegabytes().toFixed(0)} MB`),
    "",
    "",
  ]);
  await Promise.all(servers.map(({ stop }) => stop()));
  printTable(["A filtered, sorted page", "10,000 items", "100,000 items", "Ratio", "Target"], rows);
}

/** Each viewer looks at a slide of its own, a screenful at a time. A quarter of them have tiles encoded anew. */
async function look(
  { call }: Served,
  items: readonly Item[],
  seed: number,
): Promise<[number[], number]> {
  const [end, times] = [performance.now() + 1000 * VIEWERS.seconds, [] as number[]];
  let errors = 0;
  const top = Math.ceil(Math.log2(VIEWERS.slideSide / 256));
  await Promise.all(
    items.map(async ({ _id }, viewer) => {
      const random = new Random(1000 * seed + viewer);
      while (performance.now() < end) {
        const down = random.integer(4);
        const [x, y] = range(2).map(() =>
          random.integer(Math.floor(VIEWERS.slideSide / (256 << down)) - 2),
        );
        for (const i of range(9)) {
          const tile = `${top - down}/${x + (i % 3)}/${y + Math.floor(i / 3)}${viewer % 4 ? "" : "?jpegQuality=80"}`;
          const start = performance.now();
          const bytes = await call(`item/${_id}/tiles/zxy/${tile}`).then(
            (reply) => reply.arrayBuffer(),
            () => undefined,
          );
          if (bytes && new Uint8Array(bytes)[1] === 0xd8) times.push(performance.now() - start);
          else errors++;
        }
      }
    }),
  );
  return [times.sort((a, b) => a - b), errors];
}

async function viewers(): Promise<void> {
  const [root, slide] = [cachePath("viewed"), mosaicSlide(VIEWERS.slideSide)];
  rmSync(root, { recursive: true, force: true });
  mkdirSync(root);
  for (const i of range(VIEWERS.count)) linkSync(slide, join(root, `${i}.tif`));
  const server = await serve(root);
  const items: Item[] = await (await server.call("item")).json();
  const rows: string[][] = [];
  async function phase(name: string): Promise<void> {
    const [times, errors] = await look(server, items, rows.length);
    const [slow, peak] = [times[Math.floor(0.99 * times.length)], server.peakMegabytes()];
    const figures = [
      (times.length / VIEWERS.seconds).toFixed(0),
      `${median(times).toFixed(0)} ms`,
      `${slow.toFixed(0)} ms`,
    ];
    rows.push([
      name,
      ...figures,
      String(errors),
      `${peak.toFixed(0)} MB`,
      verdict(errors === 0 && peak < 1500, "0; < 1.5 GB"),
    ]);
  }
  await phase("Alone");
  await server.call("run", "POST", { items: items.map(({ _id }) => _id), settings: { mpp: 0.5 } });
  for (const name of ["During a run", "During a run, later"]) await phase(name);
  const {
    runs: [{ state, share }],
  }: RunOverview = await (await server.call("run")).json();
  await server.stop();
  if (state !== "running" || share === 0)
    throw new Error(`The run is ${state} at ${share}, and not under way.`);
  printTable(
    [
      `${VIEWERS.count} viewers`,
      "Tiles/s",
      "Median",
      "99th percentile",
      "Errors",
      "Peak memory",
      "Target",
    ],
    rows,
  );
}

export const catalogueSpeed = { pages, viewers };
