// MetaImage: a header of `Key = value` lines, with the voxels after it (.mha) or beside it (.mhd).

import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { findInside } from "../storage/confinement.ts";
import { displayNameOf } from "../storage/locations.ts";
import { withBytes } from "../storage/streams.ts";
import { openStoredVoxels } from "./stored-voxels.ts";
import { pairsOf, readHeaderLines } from "./text-header.ts";
import { damagedVolume, identityDirections, type VolumeStream, type VoxelType } from "./volume.ts";

/** Of two names for a type, the first is the one to write. */
export const ELEMENT_TYPES = new Map<string | undefined, VoxelType>([
  ["MET_CHAR", "int8"],
  ["MET_UCHAR", "uint8"],
  ["MET_SHORT", "int16"],
  ["MET_USHORT", "uint16"],
  ["MET_INT", "int32"],
  ["MET_UINT", "uint32"],
  ["MET_LONG", "int32"],
  ["MET_ULONG", "uint32"],
  ["MET_LONG_LONG", "int64"],
  ["MET_ULONG_LONG", "uint64"],
  ["MET_FLOAT", "float32"],
  ["MET_DOUBLE", "float64"],
]);

const LAST_KEY = "ElementDataFile";

export function isMetaImage(head: Uint8Array): boolean {
  return /^\s*(\w+ *=[^\0\n]*\n\s*)*(ObjectType|NDims)\s*=/.test(new TextDecoder().decode(head));
}

export async function openMetaImage(location: string): Promise<VolumeStream> {
  const name = displayNameOf(location);
  const { lines, end } = await withBytes(location, (source) =>
    readHeaderLines(source, (line) => line.startsWith(LAST_KEY)),
  );
  const fields = pairsOf(lines, "=");
  const textOf = (...keys: string[]): string | undefined =>
    keys.map((key) => fields.get(key)).find(Boolean);
  const isTrue = (...keys: string[]): boolean => /^[t1]/i.test(textOf(...keys) ?? "");
  function numbersOf(keys: string[], usual: readonly number[]): readonly number[] {
    const numbers =
      textOf(...keys)
        ?.split(/\s+/)
        .map(Number) ?? usual;
    if (numbers.length >= usual.length && numbers.every(Number.isFinite))
      return numbers.slice(0, usual.length);
    throw damagedVolume(name, `its ${keys[0]} is not ${usual.length} numbers`);
  }

  const [dataFile, [rank]] = [textOf(LAST_KEY), numbersOf(["NDims"], [0])];
  if (dataFile === undefined) throw damagedVolume(name, "it has no whole MetaImage header");
  if (!(Number.isInteger(rank) && rank >= 1 && rank <= 10))
    throw damagedVolume(name, `it has ${rank} axes`);
  const type = ELEMENT_TYPES.get(textOf("ElementType")?.replace(/_ARRAY$/, ""));
  if (
    type === undefined ||
    /^LIST\b|%\d*d/.test(dataFile) ||
    /^false$/i.test(textOf("BinaryData") ?? "")
  )
    throw new HistoloomError(
      "unsupported",
      `${name} has voxels of ${textOf("ElementType")} in ${dataFile}, which cannot be read. Export it as one binary .mha.`,
    );
  const isLocal = /^local$/i.test(dataFile);
  const data = isLocal ? location : await findInside(location, dataFile);
  const matrix = numbersOf(
    ["TransformMatrix", "Orientation", "Rotation"],
    identityDirections(rank).flat(),
  );
  const header = {
    type,
    fields,
    files: isLocal ? [location] : [location, data],
    size: numbersOf(["DimSize"], range(rank).fill(0)),
    channels: numbersOf(["ElementNumberOfChannels"], [1])[0],
    spacing: numbersOf(["ElementSpacing", "ElementSize"], range(rank).fill(1)),
    origin: numbersOf(["Offset", "Position", "Origin"], range(rank).fill(0)),
    directions: range(rank).map((axis) => matrix.slice(axis * rank, (axis + 1) * rank)),
  };
  const [headerSize] = numbersOf(["HeaderSize"], [0]);
  return openStoredVoxels(name, header, {
    location: data,
    offset: headerSize > 0 ? headerSize : isLocal ? end : 0,
    skipped: Math.min(0, headerSize),
    isCompressed: isTrue("CompressedData"),
    isBigEndian: isTrue("BinaryDataByteOrderMSB", "ElementByteOrderMSB"),
  });
}
