// MetaImage: a header of `Key = value` lines, with the voxels after it (.mha) or beside it (.mhd).

import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { inflate } from "./compression.ts";
import type { StoredType } from "./stored-tensors.ts";
import {
  bytesOfVoxels,
  damagedVolume,
  decodeVoxels,
  identityDirections,
  type Volume,
} from "./volume.ts";

const TYPES = new Map<string | undefined, StoredType>([
  ["MET_CHAR", "int8"],
  ["MET_UCHAR", "uint8"],
  ["MET_SHORT", "int16"],
  ["MET_USHORT", "uint16"],
  ["MET_INT", "int32"],
  ["MET_UINT", "uint32"],
  ["MET_LONG", "int32"],
  ["MET_ULONG", "uint32"],
  ["MET_LONG_LONG", "int64"],
  ["MET_FLOAT", "float32"],
  ["MET_DOUBLE", "float64"],
]);

const MAX_LINES = 10_000;
const MAX_LINE_BYTES = 10_000;
const LAST_KEY = "ElementDataFile";

export interface MetaImage extends Volume {
  readonly header: ReadonlyMap<string, string>;
}

function parseHeader(name: string, file: Uint8Array): { header: Map<string, string>; end: number } {
  const bytes = Buffer.from(file.buffer, file.byteOffset, file.length);
  const header = new Map<string, string>();
  for (let start = 0, lines = 0; start < bytes.length && lines < MAX_LINES; lines++) {
    const end = bytes.indexOf("\n", start) + 1 || bytes.length;
    if (end - start > MAX_LINE_BYTES) break;
    const [key, ...value] = bytes.toString("utf8", start, end).split("=");
    header.set(key.trim(), value.join("=").trim());
    if (key.trim() === LAST_KEY) return { header, end };
    start = end;
  }
  throw damagedVolume(name, "it has no MetaImage header");
}

/** @param readBeside Reads the data file that the header names, which never leads out of its folder. */
export async function decodeMetaImage(
  name: string,
  bytes: Uint8Array,
  readBeside: (file: string) => Promise<Uint8Array>,
): Promise<MetaImage> {
  const { header, end } = parseHeader(name, bytes);
  const textOf = (...keys: string[]): string | undefined =>
    keys.map((key) => header.get(key)).find(Boolean);
  const isTrue = (...keys: string[]): boolean => /^(true|1)$/i.test(textOf(...keys) ?? "");
  function numbersOf(keys: string[], usual: readonly number[]): readonly number[] {
    const numbers =
      textOf(...keys)
        ?.split(/\s+/)
        .map(Number) ?? usual;
    if (numbers.length >= usual.length && numbers.every(Number.isFinite))
      return numbers.slice(0, usual.length);
    throw damagedVolume(name, `its ${keys[0]} is not ${usual.length} numbers`);
  }

  const [rank] = numbersOf(["NDims"], [0]);
  if (!(Number.isInteger(rank) && rank >= 1 && rank <= 10))
    throw damagedVolume(name, `it has ${rank} axes`);
  const [type, dataFile] = [TYPES.get(header.get("ElementType")), header.get(LAST_KEY) as string];
  if (
    type === undefined ||
    /^LIST|%/.test(dataFile) ||
    /^false$/i.test(header.get("BinaryData") ?? "")
  )
    throw new HistoloomError(
      "unsupported",
      `${name} has voxels of ${header.get("ElementType")} in ${dataFile}, which cannot be read. Export it as one binary .mha.`,
    );
  if (/^([\\/]|\w+:)|(^|[\\/])\.\.([\\/]|$)/.test(dataFile))
    throw damagedVolume(name, `its data file ${dataFile} lies outside its folder`);
  if (dataFile.includes("\0")) throw damagedVolume(name, "its header runs into its voxels");
  const size = numbersOf(["DimSize"], range(rank).fill(0));
  const [[channels], [skipped]] = [
    numbersOf(["ElementNumberOfChannels"], [1]),
    numbersOf(["HeaderSize"], [0]),
  ];
  const length = bytesOfVoxels(name, [channels, ...size], type);

  const stored = /^local$/i.test(dataFile) ? bytes.subarray(end) : await readBeside(dataFile);
  const voxels = isTrue("CompressedData")
    ? await inflate(stored, length).catch((cause) =>
        Promise.reject(damagedVolume(name, cause.message, cause)),
      )
    : stored.subarray(skipped < 0 ? -length : skipped);
  const matrix = numbersOf(
    ["TransformMatrix", "Orientation", "Rotation"],
    identityDirections(rank).flat(),
  );
  return {
    header,
    data: decodeVoxels(
      name,
      voxels,
      [channels, ...size],
      type,
      isTrue("BinaryDataByteOrderMSB", "ElementByteOrderMSB"),
    ),
    size,
    channels,
    spacing: numbersOf(["ElementSpacing", "ElementSize"], range(rank).fill(1)),
    origin: numbersOf(["Offset", "Position", "Origin"], range(rank).fill(0)),
    directions: range(rank).map((axis) => matrix.slice(axis * rank, (axis + 1) * rank)),
  };
}
