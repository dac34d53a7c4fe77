import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, normalize, sep } from "node:path";
import { expect, test } from "vitest";
import { packagePath } from "../src/core/package.ts";

const LAYERS = [
  ["core"],
  ["storage"],
  ["imaging", "stats"],
  ["formats"],
  ["sources"],
  ["nn"],
  ["tissue", "annotations", "convert"],
  ["patches", "qc", "focus", "encoders", "nuclei", "synthetic"],
  ["stain"],
  ["morphometry", "cells", "search", "mil", "multimodal", "segment", "nodules"],
  ["multiscale"],
  ["study"],
  ["catalogue"],
  ["server"],
  ["cli", "index.ts"],
];

const root = packagePath("src");
const files = readdirSync(root, { recursive: true }).filter((name) => name.endsWith(".ts"));
const folderOf = (file) => file.split(sep)[0];
const rankOf = (file) => LAYERS.findIndex((layer) => layer.includes(folderOf(file)));

/** Type-only and dynamic imports count too. */
function importsOf(file) {
  const matches = readFileSync(join(root, file), "utf8").matchAll(
    /(?:from |import ?\(?)"(\.[^"]+)"/g,
  );
  return [...matches].map(([, path]) => normalize(join(dirname(file), path)));
}

test("every folder has a layer", () => {
  expect(files.filter((file) => rankOf(file) < 0)).toEqual([]);
});

test("a folder imports only from itself and from the layers above", () => {
  const edges = files.flatMap((file) => importsOf(file).map((target) => [file, target]));
  expect(edges.length).toBeGreaterThan(files.length);
  const upward = edges.filter(
    ([from, to]) => folderOf(from) !== folderOf(to) && rankOf(to) >= rankOf(from),
  );
  expect(upward).toEqual([]);
});

test("no import leads in a circle", () => {
  const cleared = new Set();
  const cycles = [];
  const visit = (file, trail) => {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(" → "));
    else if (!cleared.has(file)) for (const next of importsOf(file)) visit(next, [...trail, file]);
    cleared.add(file);
  };
  for (const file of files) visit(file, []);
  expect(cycles).toEqual([]);
});
