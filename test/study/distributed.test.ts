import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { afterEach, beforeAll, expect, test, vi } from "vitest";
import { withLock } from "../../src/storage/lock.ts";
import { Mirror } from "../../src/storage/mirror.ts";
import { mergeStudy } from "../../src/study/merge.ts";
import { runStudy } from "../../src/study/run.ts";
import { queueStatus, studyStatus } from "../../src/study/status.ts";
import { readStudy } from "../../src/study/study.ts";
import { describeFiles, temporaryFolder } from "../support/files.ts";
import { noise, syntheticTiff } from "../support/images.ts";
import { describeWith } from "../support/needs.ts";
import { CLI, histoloom, start } from "../support/programs.ts";
import { useRedis } from "../support/redis.ts";
import { useS3 } from "../support/s3.ts";

const temp = temporaryFolder();
const SLIDES = "slides 'n $more";
const QUICK = { workers: 1, nucleiMethod: "classical" };
const PATIENCE = { timeout: 60_000, interval: 5 };
const run = (study, options) => runStudy([temp(SLIDES)], temp(study), { ...QUICK, ...options });
const expectSameStudy = (study) =>
  expect(describeFiles(temp(study))).toEqual(describeFiles(temp("local")));

beforeAll(async () => {
  mkdirSync(temp(SLIDES));
  temp.write(`${SLIDES}/a.tif`, await syntheticTiff());
  temp.write(`${SLIDES}/b.tif`, await syntheticTiff({ width: 700, height: 600, seed: 2 }));
  temp.write(`${SLIDES}/c.tif`, "no slide");
  await run("local");
});

test("shards give the same study, and the last one merges it", async () => {
  const first = await run("sharded", { shard: { index: 2, count: 2 } });
  expect(first).toMatchObject({ isMerged: false, slides: [{ slide_id: "b" }] });
  const { slides } = await studyStatus(temp("sharded"));
  expect(slides).toMatchObject({ total: 3, done: 1, waiting: 2, failed: 0 });
  expect((await run("sharded", { shard: { index: 1, count: 2 } })).isMerged).toBe(true);
  expectSameStudy("sharded");
  await expect(run("x", { shard: { index: 0, count: 2 } })).rejects.toThrow("The shard");
  await expect(mergeStudy(temp("x"))).rejects.toThrow("holds no study");
});

test("two runs at once share a study, and neither loses the other's slides", async () => {
  const of = (...names) =>
    runStudy(
      names.map((name) => temp(SLIDES, `${name}.tif`)),
      temp("shared"),
      { ...QUICK, merge: false },
    );
  await Promise.all([of("a", "b"), of("a", "c")]);
  await mergeStudy(temp("shared"));
  expectSameStudy("shared");
});

test("the SLURM script submits an array and then a merge, which give the same study", async () => {
  // It stands in for sbatch, and runs each task at once.
  mkdirSync(temp("bin"));
  const sbatch = `#!/bin/bash
echo "$*" >>"${temp("submitted")}"
if [[ $2 == --array=1-2 ]]; then
  for task in 1 2; do SLURM_ARRAY_TASK_ID=$task "\${@: -2}" >&2 & done; wait; echo "77;cluster"
else "\${@: -2}" >&2 || true; fi`;
  chmodSync(temp.write("bin/sbatch", sbatch), 0o755);
  const flags = ["-o", temp("slurm"), "--slurm", 2, "--nuclei-method", "classical", "--json"];
  const { script } = JSON.parse((await histoloom("run", temp(SLIDES), ...flags)).stdout);
  const env = { ...process.env, PATH: `${temp("bin")}:${process.env.PATH}` };
  expect((await start(script, ["--time=5"], { env }).finished).status).toBe(0);
  expect(readFileSync(temp("submitted"), "utf8")).toMatch(
    /--time=5 .* shard\n--dependency=afterany:77 .*--time=5 .* merge\n/,
  );
  rmSync(temp("slurm", "slurm"), { recursive: true });
  expectSameStudy("slurm");
  const { stdout } = await histoloom("status", temp("slurm"));
  expect(stdout).toMatch(/3: 2 done, 0 empty, 1 failed, 0 working, 0 waiting\nFailed +c: /);
});

test("another machine's lock holds until it is no longer touched", async () => {
  mkdirSync(temp("locked"));
  const lock = temp.write("locked/.lock", "1@another-machine");
  const work = vi.fn(async () => {});
  await expect(withLock(temp("locked"), work)).rejects.toThrow("1@another-machine");
  const waiting = withLock(temp("locked"), work, { waits: true });
  await delay(250);
  expect(work).not.toHaveBeenCalled();
  utimesSync(lock, 0, 0);
  await waiting;
  expect([work.mock.calls.length, existsSync(lock)]).toEqual([1, false]);
});

test("a disk that takes no more, or an unwritable folder, is named, and the run resumes", async () => {
  const args = [
    CLI,
    "run",
    temp(SLIDES),
    "-o",
    temp("full"),
    "--workers",
    1,
    "--nuclei-method",
    "classical",
  ];
  const limited = await start("bash", [
    "-c",
    'ulimit -f 20; exec "$@"',
    "-",
    process.execPath,
    ...args,
  ]).finished;
  expect([limited.status, limited.stderr]).toEqual([
    1,
    expect.stringMatching(/Cannot write .*full\/slides\/a/),
  ]);
  await run("full");
  expectSameStudy("full");
  await expect(run("local/slides.csv/study")).rejects.toThrow("Cannot write");
});

describeWith(["redis-server"], "a queue", () => {
  const redis = useRedis(temp);
  const s3 = useS3(temp);
  let workers = [];
  async function startWorker() {
    const flags = ["--queue", redis.address, "--workers", 1, "--lease", 2];
    const worker = start(process.execPath, [CLI, "worker", ...flags]);
    workers.push(worker);
    await vi.waitUntil(() => worker.output.stderr.includes("Waiting for slides"), PATIENCE);
    return worker;
  }
  afterEach(async () => {
    for (const { child } of workers) child.kill("SIGKILL");
    await Promise.all(workers.map(({ finished }) => finished));
    workers = [];
  });
  const hasBegun = (study, id) => existsSync(temp(study, "slides", id, "tissue.png"));

  test("with a worker killed mid-slide and Redis restarted, each slide counts once", async () => {
    const [doomed, ended] = [await startWorker(), []];
    const running = run("queued", {
      queue: redis.address,
      onSlide: (row) => ended.push(row.slide_id),
    });
    await vi.waitUntil(() => hasBegun("queued", "a"), PATIENCE);
    doomed.child.kill("SIGKILL");
    await doomed.finished;
    expect(await queueStatus(redis.address)).toMatchObject({ queued: 2, working: [{ id: "a" }] });

    const heir = await startWorker();
    await vi.waitUntil(() => ended.length > 0, PATIENCE);
    await redis.kill();
    await redis.start();
    await running;
    expect(ended.toSorted()).toEqual(["a", "b", "c"]);
    expectSameStudy("queued");
    heir.child.kill();
    expect(await heir.finished).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("Stopped"),
    });
  });

  test("a dead worker's slide goes to another, and a passing failure is tried again", async () => {
    const [doomed, late] = [await startWorker(), temp("late.tif")];
    const running = runStudy([temp(SLIDES, "a.tif"), late], temp("inherited"), {
      ...QUICK,
      queue: redis.address,
    });
    await vi.waitUntil(() => hasBegun("inherited", "a"), PATIENCE);
    doomed.child.kill("SIGKILL");
    const heir = await startWorker();
    await vi.waitUntil(() => heir.output.stderr.includes("late: Cannot read"), PATIENCE);
    temp.write("late.tif", readFileSync(temp(SLIDES, "b.tif")));
    expect((await running).slides).toMatchObject([{ status: "done" }, { status: "done" }]);
  });

  test("a study on S3 is the same too, and running it again uploads nothing", async () => {
    await startWorker();
    const onS3 = (options) => runStudy([temp(SLIDES)], "s3://lab/study", { ...QUICK, ...options });
    expect((await onS3({ queue: redis.address })).report).toBe("s3://lab/study/report.html");
    await new Mirror("s3://lab/study", temp("copied")).pull();
    expectSameStudy("copied");
    expect(await readStudy("s3://lab/study")).toEqual(await readStudy(temp("local")));
    s3.requests = [];
    await onS3();
    expect(s3.requests.filter(({ method }) => method !== "GET" && method !== "HEAD")).toEqual([]);
    await expect(runStudy([temp(SLIDES)], "s3://absent/study", QUICK)).rejects.toThrow(
      "Check the bucket",
    );
  });

  test("a large file goes up in parts", async () => {
    mkdirSync(temp("large"));
    temp.write("large/file", Buffer.concat(Array(9).fill(noise(1024, 1024, 1).data)));
    await new Mirror("s3://lab/large", temp("large")).push();
    await new Mirror("s3://lab/large", temp("large-again")).pull();
    expect(describeFiles(temp("large-again"))).toEqual(describeFiles(temp("large")));
    expect(s3.requests.filter(({ path }) => path.includes("partNumber"))).toHaveLength(2);
  });

  test("a queue that goes away, or is not there, is named without its password", async () => {
    const onNotice = vi.fn(redis.kill);
    await expect(
      run("stranded", { queue: redis.address, queueTimeout: 0.5, onNotice }),
    ).rejects.toThrow("away for 0.5 s");
    expect(onNotice).toHaveBeenCalledWith(expect.stringContaining("No worker"));
    const { status, stderr } = await histoloom(
      "worker",
      "--queue",
      redis.address.replace("//", "//:secret@"),
    );
    expect([status, stderr.includes("secret")]).toEqual([1, false]);
    expect(stderr).toContain(`Cannot reach the queue at ${redis.address}`);
    await run("stranded");
    expectSameStudy("stranded");
  });
});
