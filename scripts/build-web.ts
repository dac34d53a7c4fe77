import { copyFile, readdir, readFile, writeFile } from "node:fs/promises";
import { build } from "esbuild";

/** Of the packages that the bundles hold. */
async function licencesOf(inputs: readonly string[]): Promise<string> {
  const folders = inputs.flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  );
  const texts: string[] = [];
  for (const folder of new Set(folders.toSorted())) {
    for (const name of (await readdir(folder)).filter((file) => /^licen[cs]e/i.test(file)))
      texts.push(
        `${folder.split("node_modules/").at(-1)}\n\n${await readFile(`${folder}/${name}`, "utf8")}`,
      );
  }
  return texts.join("\n\n");
}

/** Bundles the web app, so that a served page needs nothing from the network. */
export async function buildWeb(outdir: string): Promise<void> {
  const { metafile } = await build({
    entryPoints: { app: "web/main.tsx", editor: "web/editor.ts" },
    external: ["./editor.js"],
    outdir,
    bundle: true,
    minify: true,
    metafile: true,
    format: "esm",
    target: "es2022",
    logLevel: "warning",
  });
  for (const name of ["index.html", "icon.svg"]) await copyFile(`web/${name}`, `${outdir}/${name}`);
  await writeFile(`${outdir}/licenses.txt`, await licencesOf(Object.keys(metafile.inputs)));
}
