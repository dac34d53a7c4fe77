// A small archive, served without a socket.

import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { Catalogue } from "../../src/catalogue/catalogue.ts";
import { idOf } from "../../src/catalogue/ids.ts";
import { createApp } from "../../src/server/app.ts";
import { noise } from "./images.ts";
import { buildTiff, rawPage } from "./tiff.ts";

export const CONFIG = ".large_image_config.yaml";

export function writeTree(root, files) {
  mkdirSync(root, { recursive: true });
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

/** An Aperio slide of one tile, with a label. Seeds give different pixels in the same number of bytes. */
export function tinySvs(seed = 1) {
  const label = noise(8, 4, 3);
  const { TileWidth, TileLength, ...strip } = rawPage(label, 1, {
    ImageDescription: "Aperio\nlabel 8x4",
    tiles: [label.data],
  });
  return buildTiff([
    rawPage(noise(16, 16, 3, seed), 16, { ImageDescription: "Aperio|MPP = 0.5|Case = 007" }),
    { ...strip, StripOffsets: 8, StripByteCounts: 96 },
  ]);
}

/** Without a password, which takes a quarter of a second to hash. Returns a token of theirs. */
export function addUser({ db, tokens }, login, { groups = [], isAdmin = false, ...options } = {}) {
  db.run("INSERT INTO users VALUES (?, '', '', ?)", login, Number(isAdmin));
  for (const group of groups) db.run("INSERT INTO members VALUES (?, ?)", login, group);
  return tokens.issue(login, options).secret;
}

export async function openCatalogue(root, options) {
  const catalogue = await Catalogue.open(root, options);
  await catalogue.refresh();
  await catalogue.scanner.readHeaders();
  return catalogue;
}

/** For one test. Paths that lack a leading slash are under /api/v1. */
export function clientOf(app, token) {
  const call = async (method, path, payload, headers = {}) => {
    const reply = await app.inject({
      method,
      url: path.startsWith("/") ? path : `/api/v1/${path}`,
      payload,
      headers: {
        ...(typeof payload === "string" && { "content-type": "text/plain" }),
        ...(token && { authorization: `Bearer ${token}` }),
        ...headers,
      },
    });
    const isJson = reply.headers["content-type"]?.includes("json") && reply.body !== "";
    return {
      status: reply.statusCode,
      body: isJson ? reply.json() : reply.body,
      headers: reply.headers,
    };
  };
  const get = async (path, query) =>
    (await call("GET", query ? `${path}?${new URLSearchParams(query)}` : path)).body;
  const list = (folder = ".", query = {}) => get(`folder/${idOf(folder)}/list`, query);
  const names = async (...args) => (await list(...args)).items.map(({ name }) => name);
  return { call, get, list, names };
}

export async function openLab(root, files = {}, options = {}) {
  const catalogue = await openCatalogue(writeTree(root, files), options);
  const app = createApp(catalogue, options.gate);
  onTestFinished(() => app.close());
  return { catalogue, app, ...clientOf(app) };
}
