// Our side of each benchmark, on the built package, in a process of its own.
// Usage: workloads.ts SLIDE read|serve|run [WORKERS [FLAGS]], with [[x, y], ...] on standard input.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { Agent, get } from "node:http";
import { pathToFileURL } from "node:url";
import { forEachConcurrently } from "../src/core/concurrency.ts";
import { packagePath } from "../src/core/package.ts";
import type * as Histoloom from "../src/index.ts";
import type { Measurement } from "./workspace.ts";

const CLI = packagePath("dist/cli/main.js");
const BROWSER_CONNECTIONS = 6;

const library: typeof Histoloom = await import(pathToFileURL(packagePath("dist/index.js")).href);
const [path, workload, workers, ...flags] = process.argv.slice(2);
const corners: [number, number][] = JSON.parse(readFileSync(0, "utf8"));

async function timed(work: () => Promise<void>): Promise<Measurement> {
  const started = performance.now();
  await work();
  return { seconds: (performance.now() - started) / 1000 };
}

async function read(): Promise<Measurement> {
  const slide = await library.openSlide(path);
  return timed(async () => {
    for (const [x, y] of corners) await slide.readRegion({ x, y, width: 256, height: 256 });
  }).finally(() => slide.close());
}

/** The server has core 0 to itself, and this process is its client. */
async function serve(): Promise<Measurement> {
  const server = spawn("taskset", [
    "-c",
    "0",
    process.execPath,
    CLI,
    "serve",
    path,
    "--port",
    "0",
    "--json",
  ]);
  try {
    const { url } = JSON.parse((await once(server.stdout, "data")).toString());
    const agent = new Agent({ keepAlive: true });
    const [{ _id }] = await (await fetch(`${url}/api/v1/item`)).json();
    const tiles = `${url}/api/v1/item/${_id}/tiles`;
    const level = Math.ceil(Math.log2((await (await fetch(tiles)).json()).sizeX));
    return await timed(() =>
      forEachConcurrently(corners, BROWSER_CONNECTIONS, async ([x, y]) => {
        const request = get(`${tiles}/dzi_files/${level}/${x / 256}_${y / 256}.jpg`, { agent });
        const [response] = await once(request, "response");
        if (response.statusCode !== 200)
          throw new Error(`A tile came with ${response.statusCode}.`);
        await once(response.resume(), "end");
      }),
    );
  } finally {
    server.kill();
  }
}

/** The whole command, in this process so that its peak memory can be read. */
async function run(): Promise<Measurement> {
  const study = packagePath(".cache/bench/study");
  rmSync(study, { recursive: true, force: true });
  process.argv.splice(2, Infinity, "run", path, "-o", study, "--workers", workers, ...flags);
  const { seconds } = await timed(() => import(pathToFileURL(CLI).href));
  const [row] = await library.readStudy(study);
  rmSync(study, { recursive: true });
  if (row.error) throw new Error(row.error);
  const gigabytes = (process.resourceUsage().maxRSS * 1024) / 1e9;
  return {
    seconds,
    gigabytes,
    nuclei: Number(row.nuclei),
    blur: Number(row.blur),
    residual: Number(row.residual),
    tissueMm2: Number(row.tissue_mm2),
  };
}

console.log(JSON.stringify(await { read, serve, run }[workload as "read" | "serve" | "run"]()));
