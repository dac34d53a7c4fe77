import { mkdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { range } from "../../src/core/groups.ts";
import { serve } from "../../src/server/serve.ts";
import { withSlide } from "../../src/sources/open.ts";
import { listFiles } from "../../src/storage/listing.ts";
import { readBytes } from "../../src/storage/locations.ts";
import { withS3 } from "../../src/storage/remote-context.ts";
import { openS3 } from "../../src/storage/s3.ts";
import { TempFileCache } from "../../src/storage/temp-files.ts";
import { describeFiles, digest, temporaryFolder } from "../support/files.ts";
import { noise, syntheticTiff } from "../support/images.ts";
import { histoloom } from "../support/programs.ts";
import { useS3 } from "../support/s3.ts";

const temp = temporaryFolder();
const s3 = useS3(temp);
const BYTES = noise(1000, 1000, 1).data;
const read = async (location) => digest(await readBytes(location, 2 ** 30));
const gets = () => s3.requests.filter(({ method }) => method === "GET");

test("without credentials nothing is signed; a profile signs, and a requester can agree to pay", async () => {
  const location = await s3
    .put("a b+c.bin".replace(/[ +]/g, encodeURIComponent), BYTES)
    .then(decodeURIComponent);
  expect(await read(location)).toBe(digest(BYTES));
  expect(
    s3.requests.filter(({ headers }) => headers.authorization || headers["x-amz-request-payer"]),
  ).toEqual([]);

  s3.requests = [];
  const keys = "[lab]\naws_access_key_id=S3RVER\naws_secret_access_key=S3RVER\n";
  vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", temp.write("keys", keys));
  expect(await withS3({ profile: "lab", requesterPays: true }, () => read(location))).toBe(
    digest(BYTES),
  );
  rmSync(temp("keys"));
  for (const { headers } of [s3.requests[0], s3.requests.at(-1)]) {
    expect(headers.authorization).toMatch(/^AWS4-HMAC-SHA256 Credential=S3RVER/);
    expect(headers["x-amz-request-payer"]).toBe("requester");
  }
});

test("a listing goes past its first page", async () => {
  for (const hundred of range(11))
    await Promise.all(range(100).map((i) => s3.put(`many/${hundred}-${i}.json`, "{}")));
  expect(new Set(await listFiles("s3://lab/many", async () => false)).size).toBe(1100);
  expect(gets().some(({ path }) => path.includes("continuation-token"))).toBe(true);
});

test("neighbouring reads share a request", async () => {
  const source = await openS3(await s3.put("ranges.bin", BYTES));
  const parts = await Promise.all(range(50).map((i) => source.read(200_000 + 5000 * i, 4000)));
  for (const [i, part] of parts.entries())
    expect(digest(part)).toBe(digest(BYTES.subarray(200_000 + 5000 * i).subarray(0, 4000)));
  expect(gets()).toHaveLength(1);
});

test("a dropped connection is tried again, a bounded number of times; a missing key is not", async () => {
  const location = await s3.put("flaky.bin", BYTES);
  s3.drops = 2;
  expect(await read(location)).toBe(digest(BYTES));
  Object.assign(s3, { drops: 100, requests: [] });
  await expect(read(location)).rejects.toThrow("Cannot reach s3://lab/flaky.bin");
  expect(gets()).toHaveLength(4);
  s3.requests = [];
  await expect(read("s3://lab/absent.bin")).rejects.toMatchObject({ code: "not-found" });
  expect(s3.requests).toHaveLength(1);
});

test("a thumbnail reads under 2% of a pyramid, and commands take the address", async () => {
  const bytes = await syntheticTiff({ width: 6000, height: 5000 });
  const location = await s3.put("slides/one.tif", bytes);
  const thumbnail = (path) =>
    withSlide(path, {}, async (slide) =>
      digest((await slide.thumbnail({ width: 256, height: 256 })).data),
    );
  const [remote, traffic] = await withS3({}, async (counted) => [
    await thumbnail(location),
    counted,
  ]);
  expect(remote).toBe(await thumbnail(temp.write("one.tif", bytes)));
  expect(traffic.bytes).toBeGreaterThan(0);
  expect(traffic.bytes / bytes.length).toBeLessThan(0.02);
  expect((await histoloom("info", location)).stdout).toContain("6000");
});

test("serve takes a prefix", async ({ onTestFinished }) => {
  await s3.put("served/one.tif", await syntheticTiff());
  const server = await serve("s3://lab/served/", { port: 0 });
  onTestFinished(() => server.close());
  const [{ _id, name }] = await (await fetch(new URL("/api/v1/item", server.url))).json();
  expect([
    name,
    (await fetch(new URL(`/api/v1/item/${_id}/tiles/zxy/0/0/0`, server.url))).status,
  ]).toEqual(["one.tif", 200]);
});

test("run takes a prefix, and gives what it gives for the file", async () => {
  const bytes = await syntheticTiff();
  await s3.put("cohort/a.tif", bytes);
  for (const [input, study] of [
    ["s3://lab/cohort/", "remote"],
    [temp.write("a.tif", bytes), "local"],
  ])
    expect(await histoloom("run", input, "-o", temp(study), "--skip", "nuclei")).toMatchObject({
      status: 0,
    });
  expect(digest(readFileSync(temp("remote/pt_files/a.pt")))).toBe(
    digest(readFileSync(temp("local/pt_files/a.pt"))),
  );
});

test("a cohort of ten times the cache stays within it, and leaves nothing behind", async () => {
  mkdirSync(temp("cache"));
  const maxBytes = 2 * BYTES.length;
  const cache = new TempFileCache({ maxFiles: 100, maxBytes, folder: temp("cache") });
  const onDisk = () =>
    Object.values(
      describeFiles(temp("cache"), (path) => statSync(path, { throwIfNoEntry: false })?.size ?? 0),
    ).reduce((a, b) => a + b, 0);
  const locations = await Promise.all(range(20).map((i) => s3.put(`volumes/${i}.nii.gz`, BYTES)));
  const inspect = async (path) => {
    expect(path).toMatch(/\.nii\.gz$/);
    expect(digest(readFileSync(path))).toBe(digest(BYTES));
    return onDisk();
  };
  const sizes = await Promise.all(locations.map((location) => cache.use(location, inspect)));
  expect(Math.max(...sizes, cache.peakBytes)).toBe(maxBytes);
  s3.requests = [];
  await Promise.all(range(3).map(() => cache.use(locations[0], inspect)));
  expect(gets()).toHaveLength(1);
  cache.close();
  expect(onDisk()).toBe(0);
});
