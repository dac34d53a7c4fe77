// ONNX files that others wrote.

import { createReadStream } from "node:fs";
import { HistoloomError, messageOf } from "../../core/errors.ts";
import { writeAtomically } from "../../storage/atomic.ts";
import { locateInside } from "../../storage/confinement.ts";
import { explainFileErrors } from "../../storage/file-errors.ts";
import { openBytes } from "../../storage/locations.ts";
import type { Port } from "../session.ts";
import { digestOf } from "../weights.ts";
import { loadProto } from "./proto.ts";
import { ELEMENT_CODES } from "./types.ts";

const MAX_BYTES = 2 ** 31 - 1;

export interface OnnxFile {
  /** The path or address, for messages. */
  readonly name: string;
  readonly bytes: Uint8Array;
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  readonly metadata: Readonly<Record<string, string>>;
  /** The files in its folder that hold its weights. */
  readonly externalFiles: readonly string[];
}

function describe(name: string, bytes: Uint8Array): OnnxFile {
  const { graph, metadataProps } = loadProto().ModelProto.decode(bytes);
  if (!graph?.output?.length) throw new Error("it holds no graph");
  const toPort = ({ name, type }: (typeof graph.output)[number]): Port => {
    const { elemType, shape } = type?.tensorType ?? {};
    return {
      name: name ?? "",
      type:
        Object.entries(ELEMENT_CODES).find(([, code]) => code === elemType)?.[0] ?? "another type",
      shape:
        shape?.dim?.map(({ dimValue, dimParam }) =>
          Number(dimValue) > 0 ? Number(dimValue) : dimParam || "?",
        ) ?? [],
    };
  };
  const weights = graph.initializer ?? [];
  const weightNames = new Set(weights.map((weight) => weight.name));
  const places = weights
    .flatMap(({ externalData }) => externalData ?? [])
    .filter(({ key }) => key === "location");
  const externalFiles = [...new Set(places.map(({ value }) => String(value)))];
  for (const file of externalFiles) locateInside(name, file);
  return {
    name,
    bytes,
    inputs: (graph.input ?? []).filter((input) => !weightNames.has(input.name)).map(toPort),
    outputs: graph.output.map(toPort),
    metadata: Object.fromEntries(metadataProps.map(({ key, value }) => [key, value])),
    externalFiles,
  };
}

export async function readOnnx(location: string): Promise<OnnxFile> {
  const source = await openBytes(location);
  const bytes = await source
    .read(0, Math.min(source.size, MAX_BYTES))
    .finally(() => source.close());
  try {
    return describe(source.name, bytes);
  } catch (cause) {
    if (cause instanceof HistoloomError) throw cause;
    const message = `${source.name} is not a usable ONNX model (${messageOf(cause)}). Copy or export it again.`;
    throw new HistoloomError("corrupt", message, { cause });
  }
}

/** Covers the weights that it keeps beside itself too. */
export function digestOfOnnx(settings: object, file: OnnxFile, location: string): Promise<string> {
  async function* contents(): AsyncGenerator<Uint8Array> {
    yield file.bytes;
    for (const name of file.externalFiles) yield* createReadStream(locateInside(location, name));
  }
  return explainFileErrors("read", `the weights beside ${file.name}`, () =>
    digestOf(settings, contents()),
  );
}

export function checkSelfContained({ name, externalFiles }: OnnxFile): void {
  if (externalFiles.length === 0) return;
  const message = `${name} keeps its weights in other files, as models over 2 GB must, and cannot be rewritten. Use it as it is.`;
  throw new HistoloomError("unsupported", message);
}

/** Writes a copy with more metadata. */
export async function saveOnnx(
  path: string,
  file: OnnxFile,
  added: OnnxFile["metadata"],
): Promise<void> {
  checkSelfContained(file);
  const { ModelProto } = loadProto();
  const metadataProps = Object.entries({ ...file.metadata, ...added }).map(([key, value]) => ({
    key,
    value,
  }));
  await writeAtomically(
    path,
    ModelProto.encode({ ...ModelProto.decode(file.bytes), metadataProps }).finish(),
  );
}
