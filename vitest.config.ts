import { tmpdir } from "node:os";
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
    // The default leaves a core idle, which on a small machine is half of them.
    maxWorkers: "100%",
    testTimeout: 120_000,
    hookTimeout: 240_000,
  },
});
