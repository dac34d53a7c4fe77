import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, beforeAll, vi } from "vitest";
import { start } from "./programs.ts";

/** Redis on loopback. It saves nothing, so a restart forgets every job. */
export function useRedis(temp) {
  let [server, port] = [];
  const redis = {
    async start() {
      const settings = ["--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", temp()];
      server = start("redis-server", settings);
      await vi.waitUntil(() => server.output.stdout.includes("Ready to accept"), 20_000);
    },
    async kill() {
      server.child.kill("SIGKILL");
      await server.finished;
    },
  };
  beforeAll(async () => {
    const probe = createServer();
    await once(probe.listen(0, "127.0.0.1"), "listening");
    ({ port } = probe.address());
    await once(probe.close(), "close");
    redis.address = `redis://127.0.0.1:${port}`;
    await redis.start();
  });
  afterAll(redis.kill);
  return redis;
}
