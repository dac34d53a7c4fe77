import { copyFile, readFile, writeFile } from "node:fs/promises";
import { build } from "esbuild";

const BUNDLED_LICENSES = ["openseadragon/LICENSE.txt", "preact/LICENSE", "lru-cache/LICENSE.md"];

/** Bundles the web app, so that a served page needs nothing from the network. */
export async function buildWeb(outdir: string): Promise<void> {
  await build({
    entryPoints: { app: "web/main.tsx" },
    outdir,
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    logLevel: "warning",
  });
  for (const name of ["index.html", "icon.svg"]) await copyFile(`web/${name}`, `${outdir}/${name}`);
  const licenses = BUNDLED_LICENSES.map((path) => readFile(`node_modules/${path}`, "utf8"));
  await writeFile(`${outdir}/licenses.txt`, (await Promise.all(licenses)).join("\n\n"));
}
