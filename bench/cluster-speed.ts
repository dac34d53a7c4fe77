// How runs grow with workers and with slides, and how quickly the command starts.

import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, linkSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import type { Readable } from "node:stream";
import type { Size } from "../src/core/geometry.ts";
import { range } from "../src/core/groups.ts";
import { packagePath } from "../src/core/package.ts";
import { encodeImage } from "../src/formats/images.ts";
import { drawSlide } from "../src/synthetic/slide.ts";
import { cachePath, measure, median, ours, printTable, verdict } from "./workspace.ts";

const CLI = packagePath("dist/cli/main.js");

/** A folder of links to one synthetic slide. */
async function cohortOf(count: number, size: Size): Promise<string> {
  const folder = cachePath(`cohort-${count}-${size.width}`);
  if (existsSync(folder)) return folder;
  const { image } = drawSlide(size, "none", 1);
  mkdirSync(folder);
  writeFileSync(`${folder}/0.tif`, await encodeImage(image, "tiff", { pyramid: true, mpp: 0.5 }));
  for (let i = 1; i < count; i++) linkSync(`${folder}/0.tif`, `${folder}/${i}.tif`);
  return folder;
}

async function startUntil(
  ready: string,
  command: string,
  ...args: string[]
): Promise<ChildProcess> {
  const child = spawn(command, args);
  await new Promise<void>((resolve, reject) => {
    child.on("error", reject).on("exit", () => reject(new Error(`${command} has ended.`)));
    for (const stream of [child.stdout, child.stderr] as Readable[])
      stream.on("data", (text) => String(text).includes(ready) && resolve());
  });
  return child;
}

async function workers(): Promise<void> {
  const slides = await cohortOf(16, { width: 2400, height: 1800 });
  const probe = createServer();
  await once(probe.listen(0, "127.0.0.1"), "listening");
  const port = String((probe.address() as AddressInfo).port);
  await once(probe.close(), "close");
  const queue = ["--queue", `redis://127.0.0.1:${port}`];
  const started = [
    await startUntil("Ready", "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""),
  ];
  const seconds: number[] = [];
  try {
    for (const core of ["0", "1"]) {
      const worker = [process.execPath, CLI, "worker", "--workers", "1", ...queue];
      started.push(await startUntil("Waiting", "taskset", "-c", core, ...worker));
      seconds.push(
        measure(ours("workloads.ts", slides, "run", "1", ...queue), null, "0,1").seconds,
      );
    }
  } finally {
    for (const child of started.toReversed()) child.kill("SIGKILL");
  }
  const ratio = seconds[0] / seconds[1];
  printTable(
    ["Queue", "One worker", "Two", "Ratio", "Target"],
    [
      [
        "16 slides",
        ...seconds.map((s) => `${s.toFixed(1)} s`),
        ratio.toFixed(2),
        verdict(ratio >= 1.7, "≥ 1.7"),
      ],
    ],
  );
}

async function cohort(): Promise<void> {
  const results = [];
  for (const count of [200, 2000]) {
    const slides = await cohortOf(count, { width: 512, height: 384 });
    results.push(
      measure(
        ours("workloads.ts", slides, "run", "2", "--nuclei-method", "classical"),
        null,
        "0,1",
      ),
    );
    rmSync(slides, { recursive: true });
  }
  const [few, many] = results;
  const row = (name: string, figure: string, limit: number): string[] => {
    const ratio = many[figure] / few[figure];
    return [
      name,
      few[figure].toFixed(2),
      many[figure].toFixed(2),
      ratio.toFixed(2),
      verdict(ratio <= limit, `≤ ${limit}`),
    ];
  };
  printTable(
    ["Small slides", "200", "2,000", "Ratio", "Target"],
    [row("Seconds", "seconds", 11), row("Peak memory, GB", "gigabytes", 1.25)],
  );
}

function startUp(): void {
  const commands = [
    ["-e", ""],
    [CLI, "--help"],
    [CLI, "run", "--help"],
  ];
  const rounds = range(21).map(() =>
    commands.map((args) => {
      const started = performance.now();
      // A bare environment, as extra certificates alone can triple the time of a bare Node.
      execFileSync(process.execPath, args, { env: {} });
      return performance.now() - started;
    }),
  );
  const [bare, ...times] = commands.map((_, i) => median(rounds.map((round) => round[i])));
  printTable(
    ["Command", "Histoloom", "Bare Node", "Ratio", "Target"],
    times.map((time, i) => [
      commands[i + 1].slice(1).join(" "),
      ...[time, bare].map((ms) => `${ms.toFixed(0)} ms`),
      (time / bare).toFixed(1),
      verdict(time <= 3 * bare, "≤ 3"),
    ]),
  );
}

export const clusterSpeed = { workers, cohort, "start-up": startUp };
