// ONNX Runtime cannot be an ordinary dependency: its install script downloads CUDA, so every
// install without access to that feed would fail. Its binaries ship in `runtime/` instead.

import { execSync } from "node:child_process";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { readJson } from "../src/storage/file.ts";

const STAGE = ".cache/runtime";

/** Fetches the release that matches our `onnxruntime-common`, unless `folder` has it already. */
export async function buildRuntime(folder: string): Promise<void> {
  const { dependencies } = JSON.parse(await readFile("package.json", "utf8"));
  const version: string = dependencies["onnxruntime-common"];
  const manifest = `${folder}/package.json`;
  if ((await readJson<{ version: string }>(manifest))?.version === version) return;

  await rm(folder, { recursive: true, force: true });
  await mkdir(folder);
  await mkdir(STAGE, { recursive: true });
  const flags = "--ignore-scripts --global=false --no-save --no-audit --no-fund --prefer-offline";
  execSync(`npm install onnxruntime-node@${version} --prefix ${STAGE} ${flags}`, { stdio: "pipe" });
  for (const part of ["bin", "dist"]) {
    await rename(`${STAGE}/node_modules/onnxruntime-node/${part}`, `${folder}/${part}`);
  }
  await rm(STAGE, { recursive: true });
  await writeFile(manifest, JSON.stringify({ version, type: "commonjs", main: "dist/index.js" }));
}
