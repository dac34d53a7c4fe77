import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    env: {
      ORT_DISABLE_TELEMETRY: "1",
      AWS_EC2_METADATA_DISABLED: "true",
      XDG_DATA_HOME: join(tmpdir(), "histoloom-test-data"),
    },
    // One more than the cores, since many tests wait for a server or a browser.
    maxWorkers: availableParallelism() + 1,
    testTimeout: 120_000,
    hookTimeout: 240_000,
  },
});
