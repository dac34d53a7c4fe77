import { tmpdir } from "node:os";
import { join } from "node:path";
import { defineConfig } from "vitest/config";

const built = join(import.meta.dirname, "dist");

export default defineConfig({
  // Node loads and runs the built modules much faster than Vitest does their source, and they are
  // what the command and the worker threads run anyway.
  resolve: { alias: [{ find: /^(?:\.\.\/)+src\/(.+)\.ts$/, replacement: `${built}/$1.js` }] },
  test: {
    server: { deps: { external: [new RegExp(built.replace(/\W/g, "\\$&"))] } },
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
