import { expect, test } from "vitest";
import { histoloom } from "../support/programs.ts";

test("doctor finds what is there, and gives a remedy for all that is not", async () => {
  const { status, stdout } = await histoloom("doctor", "--queue", "localhost", "--json");
  const findings = JSON.parse(stdout);
  const statuses = Object.fromEntries(findings.map((finding) => [finding.name, finding.status]));
  expect(statuses).toMatchObject({ Node: "ok", "SIMD kernels": "ok", Networks: "ok" });
  expect(findings.filter((finding) => finding.status === "broken")).toMatchObject([
    { name: "Queue", detail: expect.stringContaining("redis://host:6379") },
  ]);
  expect(findings.filter((finding) => finding.status !== "ok" && !finding.remedy)).toEqual([]);
  expect(status).toBe(1);
});
