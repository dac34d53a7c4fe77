// Annotation files. The format of one is told by its content: two end in .xml, and two in .json.

import { gunzipSync } from "node:zlib";
import { HistoloomError, messageOf } from "../core/errors.ts";
import type { Point } from "../core/geometry.ts";
import { LIMITS } from "../core/limits.ts";
import { listSome } from "../core/words.ts";
import { decodeDocument } from "../formats/documents.ts";
import { readZip } from "../formats/zip.ts";
import { slideNameOf } from "../sources/open.ts";
import { isFolder, listFiles } from "../storage/listing.ts";
import {
  displayNameOf,
  fileNameOf,
  isPresent,
  joinLocation,
  readBytes,
} from "../storage/locations.ts";
import { formatAperio, parseAperio } from "./aperio.ts";
import { EXCLUDING_GROUPS, formatAsapAnnotations, parseAsapAnnotations } from "./asap.ts";
import { formatCamelyon, parseCamelyon } from "./camelyon.ts";
import { type Annotation, type AnnotationShape, mapPoints } from "./model.ts";
import { formatQuPath, parseQuPath } from "./qupath.ts";

export type AnnotationFormat = "geojson" | "asap" | "aperio" | "camelyon";

export interface AnnotationFile {
  readonly format: AnnotationFormat;
  readonly annotations: readonly Annotation[];
}

export interface AnnotationOptions {
  /**
   * Where GeoJSON's (0, 0) lies on the slide. QuPath crops a slide to its `bounds`, so their corner
   * is added on reading and subtracted on writing. Default (0, 0).
   */
  readonly origin?: Point;
  /** On reading, the classes that are cut out of all others. Default: ASAP's `_2` and `Exclusion`. */
  readonly exclude?: readonly string[];
  /** On writing, for the formats that record it. */
  readonly mpp?: number;
}

const ANNOTATION_EXTENSIONS: readonly string[] = [
  ".geojson",
  ".xml",
  ".json",
  ".geojson.gz",
  ".json.gz",
  ".geojson.zip",
];

function moved(annotations: readonly Annotation[], dx: number, dy: number): readonly Annotation[] {
  if (dx === 0 && dy === 0) return annotations;
  const move = (shape: AnnotationShape): AnnotationShape =>
    mapPoints(shape, ([x, y]) => [x + dx, y + dy]);
  return annotations.map(({ shape, qupath, ...rest }) => ({
    ...rest,
    shape: move(shape),
    qupath: qupath && { ...qupath, nucleus: qupath.nucleus && move(qupath.nucleus) },
  }));
}

/** Python writes a missing measurement as a bare NaN, which JSON lacks. QuPath's form is the string. */
function withQuotedNonNumbers(text: string): string {
  if (!/[:,[]\s*(NaN|-?Infinity)/.test(text)) return text;
  return text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(NaN|-?Infinity)/g, (all, bare) =>
    bare ? `"${bare}"` : all,
  );
}

function parseJson(name: string, text: string): object {
  try {
    return JSON.parse(withQuotedNonNumbers(text));
  } catch (cause) {
    const message = `${name} is not valid JSON (${messageOf(cause)}). Export or copy it again.`;
    throw new HistoloomError("corrupt", message, { cause });
  }
}

function parseByContent(name: string, text: string): AnnotationFile {
  const root = /<(?:[\w.-]+:)?(ASAP_Annotations|Annotations)[\s/>]/.exec(text)?.[1];
  if (/^\s*</.test(text) && root) {
    return root === "Annotations"
      ? { format: "aperio", annotations: parseAperio(name, text) }
      : { format: "asap", annotations: parseAsapAnnotations(name, text) };
  }
  if (!/^\s*[[{]/.test(text)) {
    const message = `${name} holds no annotations that can be read. Give QuPath GeoJSON, ASAP or Aperio XML, or Camelyon polygon JSON.`;
    throw new HistoloomError("unsupported", message);
  }
  const document = parseJson(name, text);
  return "positive" in document || "negative" in document
    ? { format: "camelyon", annotations: parseCamelyon(name, document) }
    : { format: "geojson", annotations: parseQuPath(name, document) };
}

/** @param name For messages. */
export function parseAnnotations(
  name: string,
  text: string,
  { origin = [0, 0], exclude }: AnnotationOptions = {},
): AnnotationFile {
  // An accent can be typed in two ways, which must not make two classes.
  const { format, annotations } = parseByContent(name, text.normalize());
  const excluded = exclude ?? (format === "asap" ? EXCLUDING_GROUPS : []);
  const marked = annotations.map((one) =>
    one.label !== undefined && !one.isExclusion && excluded.includes(one.label)
      ? { ...one, label: undefined, colour: undefined, isExclusion: true }
      : one,
  );
  return { format, annotations: format === "geojson" ? moved(marked, ...origin) : marked };
}

async function readUnpacked(location: string): Promise<Uint8Array> {
  const bytes = await readBytes(location, LIMITS.textBytes);
  const signature = Buffer.from(bytes.subarray(0, 2)).toString("latin1");
  if (signature === "PK") {
    const entries = await readZip(location, (name) => /^(?!__MACOSX).*(json|xml)$/i.test(name));
    if (entries.size < 2) return [...entries.values()][0] ?? new Uint8Array();
    const message = `${displayNameOf(location)} holds several files: ${listSome([...entries.keys()])}. Unpack it, and give their folder.`;
    throw new HistoloomError("unsupported", message);
  }
  try {
    return signature === "\x1f\x8b"
      ? gunzipSync(bytes, { maxOutputLength: LIMITS.textBytes })
      : bytes;
  } catch (cause) {
    const message = `${displayNameOf(location)} does not unpack (${messageOf(cause)}). Copy it again.`;
    throw new HistoloomError("corrupt", message, { cause });
  }
}

/** Reads any of the four formats, plain, gzipped or zipped, from a path or an address. */
export async function readAnnotationFile(
  location: string,
  options?: AnnotationOptions,
): Promise<AnnotationFile> {
  const name = displayNameOf(location);
  return parseAnnotations(name, decodeDocument(name, await readUnpacked(location)), options);
}

export function annotationStemOf(location: string): string {
  return fileNameOf(location).replace(/\.(geojson|json|xml|annotations)(\.gz|\.zip)?$|\.zip$/i, "");
}

/** In any case, and with or without the slide's own extension. */
export function isNamedAfter(location: string, slideName: string): boolean {
  const stem = annotationStemOf(location);
  return [stem, slideNameOf(stem)].some((own) => own.toLowerCase() === slideName.toLowerCase());
}

export async function listAnnotationFiles(folder: string): Promise<string[]> {
  const files = await listFiles(folder, async () => false);
  return files.filter((file) => annotationStemOf(file) !== fileNameOf(file));
}

/** The file in a folder that is named after a slide, if there is one. */
export async function findAnnotationFile(
  folder: string,
  slideName: string,
): Promise<string | undefined> {
  for (const extension of ANNOTATION_EXTENSIONS) {
    const location = joinLocation(folder, slideName + extension);
    if (await isPresent(location)) return location;
  }
  // CAMELYON's outlines begin with Tumor_, and its slides with tumor_.
  const files = (await isFolder(folder)) ? await listAnnotationFiles(folder) : [];
  return files.find((file) => isNamedAfter(file, slideName));
}

export function formatAnnotationFile(
  { format, annotations }: AnnotationFile,
  { origin: [x, y] = [0, 0], mpp }: AnnotationOptions = {},
): string {
  switch (format) {
    case "geojson":
      return formatQuPath(moved(annotations, -x, -y));
    case "asap":
      return formatAsapAnnotations(annotations);
    case "aperio":
      return formatAperio(annotations, mpp);
    case "camelyon":
      return formatCamelyon(annotations);
  }
}
