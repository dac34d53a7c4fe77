// s3rver on loopback, behind a relay that records requests and can drop connections.

import { once } from "node:events";
import { createServer, request } from "node:http";
import { afterAll, beforeAll, beforeEach, vi } from "vitest";
import { packagePath } from "../../src/core/package.ts";
import { start } from "./programs.ts";

const SERVER = `
const S3rver = require("s3rver");
const options = { address: "127.0.0.1", port: 0, silent: true, directory: process.argv[1] };
new S3rver({ ...options, configureBuckets: [{ name: "lab" }] }).run().then(({ port }) => console.log(port));`;

/** It has the bucket `lab`. The environment points to it, for this process and those that it starts. */
export function useS3(temp) {
  const s3 = { requests: [], drops: 0 };
  let [server, port] = [];
  const relay = createServer((incoming, outgoing) => {
    const { method, url: path, headers } = incoming;
    s3.requests.push({ method, path, headers });
    const drops = method === "GET" && s3.drops-- > 0;
    const forwarded = request({ host: "127.0.0.1", port, method, path, headers }, (reply) => {
      outgoing.writeHead(reply.statusCode, reply.headers);
      if (!drops) reply.pipe(outgoing);
      else
        reply.once("data", (bytes) =>
          outgoing.write(bytes.subarray(0, 1), () => outgoing.destroy()),
        );
    });
    incoming.pipe(forwarded);
  });

  beforeAll(async () => {
    // s3rver encrypts its continuation tokens with DES.
    const args = ["--openssl-legacy-provider", "-e", SERVER, temp("s3")];
    server = start(process.execPath, args, { cwd: packagePath("") });
    port = Number((await once(server.child.stdout, "data"))[0]);
    await once(relay.listen(0, "127.0.0.1"), "listening");
    s3.endpoint = `http://127.0.0.1:${relay.address().port}`;
    for (const name of Object.keys(process.env))
      if (/^AWS_(?!EC2)/.test(name)) vi.stubEnv(name, undefined);
    vi.stubEnv("AWS_ENDPOINT_URL", s3.endpoint);
    vi.stubEnv("AWS_CONFIG_FILE", temp("aws-config"));
    vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", temp("aws-credentials"));
  });
  beforeEach(() => {
    Object.assign(s3, { requests: [], drops: 0 });
  });
  afterAll(async () => {
    relay.close().closeAllConnections();
    server.child.kill();
    await server.finished;
    vi.unstubAllEnvs();
  });

  s3.put = async (key, body) => {
    const reply = await fetch(`http://127.0.0.1:${port}/lab/${key}`, { method: "PUT", body });
    if (!reply.ok) throw new Error(await reply.text());
    return `s3://lab/${key}`;
  };
  return s3;
}
