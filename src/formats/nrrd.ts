// NRRD, with its voxels after the header (.nrrd) or beside it (.nhdr).

import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { LIMITS } from "../core/limits.ts";
import { bytesOf } from "../core/raster.ts";
import { countOf } from "../core/tensor.ts";
import { findInside } from "../storage/confinement.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import { type ByteStream, withBytes } from "../storage/streams.ts";
import { openStoredVoxels, type VolumeHeader } from "./stored-voxels.ts";
import { pairsOf, readHeaderLines } from "./text-header.ts";
import {
  checkVolume,
  damagedVolume,
  identityDirections,
  sliceBytesOf,
  unitVector,
  VOXEL_ARRAYS,
  type VolumeGeometry,
  type VolumeStream,
  type VoxelType,
} from "./volume.ts";

/** The C names, less their `signed`, `unsigned` and trailing `int`. */
const BITS: Readonly<Record<string, number>> = { char: 8, short: 16, int: 32, longlong: 64 };
const MILLIMETRES = new Map([
  ["m", 1000],
  ["cm", 10],
  ["um", 1e-3],
  ["µm", 1e-3],
  ["microns", 1e-3],
  ["nm", 1e-6],
]);
/** What turns each space's first two axes into LPS. */
const SIGNS = [
  [/^(right-anterior-superior|RAS)/i, [-1, -1]],
  [/^(left-anterior-superior|LAS)/i, [1, -1]],
] as const;

export function isNrrd(head: Uint8Array): boolean {
  return String.fromCharCode(...head.subarray(0, 7)) === "NRRD000";
}

function typeOf(name: string): VoxelType | undefined {
  if (name === "float" || name === "double") return name === "float" ? "float32" : "float64";
  const [, sign, kind, bits] =
    /^(u|unsigned|signed)?(?:(char|short|int|longlong)(?:int)?|int(\d+)(?:_t)?)$/.exec(
      name.replaceAll(" ", ""),
    ) ?? [];
  const type = `${sign?.startsWith("u") ? "u" : ""}int${bits ?? BITS[kind]}`;
  return type in VOXEL_ARRAYS ? (type as VoxelType) : undefined;
}

/** Such as `none (1,0) (0,1)`. */
function vectorsOf(text: string = ""): (number[] | undefined)[] {
  return [...text.matchAll(/none|\(([^()]*)\)/g)].map(([, numbers]) =>
    numbers?.split(",").map(Number),
  );
}

function geometryOf(name: string, header: ReadonlyMap<string, string>): VolumeGeometry {
  const listOf = (key: string): string[] => header.get(key)?.split(/\s+/) ?? [];
  const sizes = listOf("sizes").map(Number);
  if (sizes.length !== Number(header.get("dimension")) || sizes.length > 16)
    throw damagedVolume(name, "its sizes do not match its dimension");
  const [steps, [kind = "domain"]] = [vectorsOf(header.get("spacedirections")), listOf("kinds")];
  const hasChannels =
    sizes.length > 2 &&
    (steps.length > 0 ? !steps[0] : !/^(domain|space|time|\?\?\?|none)$/.test(kind));
  const axes = range(sizes.length).slice(hasChannels ? 1 : 0);
  const signs = SIGNS.find(([space]) => space.test(header.get("space") ?? ""))?.[1];
  const scale = MILLIMETRES.get(listOf("spaceunits")[0]?.replaceAll('"', "")) ?? 1;
  const inLps = (vector: readonly number[] = []): number[] =>
    axes.map((_, i) => (signs?.[i] ?? 1) * scale * (vector[i] ?? 0) + 0);
  return {
    size: axes.map((axis) => sizes[axis]),
    channels: hasChannels ? sizes[0] : 1,
    spacing: axes.map(
      (axis) =>
        scale * Math.hypot(...(steps[axis] ?? [])) ||
        Math.abs(Number(listOf("spacings")[axis])) ||
        1,
    ),
    origin: inLps(vectorsOf(header.get("spaceorigin"))[0]),
    directions: identityDirections(axes.length).map(
      (usual, i) => unitVector(inLps(steps[axes[i]])) ?? usual,
    ),
  };
}

function openText(
  name: string,
  header: VolumeHeader,
  location: string,
  offset: number,
): VolumeStream {
  checkVolume(name, header);
  const { type, channels, size } = header;
  async function* read(firstSlice: number = 0): ByteStream {
    const text = new TextDecoder().decode(
      (await readBytes(location, LIMITS.textBytes)).subarray(offset),
    );
    const words = text.trim().split(/[\s,]+/, channels * countOf(size));
    const pattern = type.startsWith("float") ? /^[+-]?(nan|[\d.]+(e[+-]?\d+)?)$/i : /^[+-]?\d+$/;
    if (words.length < channels * countOf(size) || !words.every((word) => pattern.test(word)))
      throw damagedVolume(name, "its voxels are too few, or no numbers");
    // A typed array parses the text that it is given, 64-bit integers included.
    yield bytesOf(new VOXEL_ARRAYS[type](words as never)).subarray(
      firstSlice * sliceBytesOf(header),
    );
  }
  return { ...header, read };
}

export async function openNrrd(location: string): Promise<VolumeStream> {
  const name = displayNameOf(location);
  const { lines, end } = await withBytes(location, (source) =>
    readHeaderLines(source, (line) => line === ""),
  );
  if (!/^NRRD000[1-5]$/.test(lines[0]))
    throw new HistoloomError(
      "unsupported",
      `${name} is not of a known NRRD version, NRRD0001 to NRRD0005. Export it again.`,
    );
  const entries = lines.filter((line) => !line.startsWith("#"));
  // Names may be spelt with or without their spaces.
  const header = new Map(
    [...pairsOf(entries, ": ")].map(([key, value]) => [
      key.toLowerCase().replaceAll(" ", ""),
      value,
    ]),
  );
  const [typeName = "", encoding = "", dataFile] = ["type", "encoding", "datafile"].map((key) =>
    header.get(key),
  );
  const type = typeOf(typeName);
  if (
    type === undefined ||
    !/^(raw|gz|gzip|ascii|te?xt)$/i.test(encoding) ||
    /^LIST\b|%\d*d/.test(dataFile ?? "")
  )
    throw new HistoloomError(
      "unsupported",
      `${name} has ${encoding} voxels of the type "${typeName}" in ${dataFile ?? "itself"}, which cannot be read. Export it as one raw or gzip .nrrd.`,
    );
  const data = dataFile === undefined ? location : await findInside(location, dataFile);
  const [start, skippedLines] = [
    dataFile === undefined ? end : 0,
    Number(header.get("lineskip") ?? 0),
  ];
  const offset =
    skippedLines > 0
      ? (
          await withBytes(data, (source) =>
            readHeaderLines(source, (_, i) => i + 1 >= skippedLines, start),
          )
        ).end
      : start;
  const volume = {
    ...geometryOf(name, header),
    type,
    fields: pairsOf(entries, ":="),
    files: [...new Set([location, data])],
  };
  if (/^[at]/i.test(encoding)) return openText(name, volume, data, offset);
  return openStoredVoxels(name, volume, {
    location: data,
    offset,
    skipped: Number(header.get("byteskip") ?? 0),
    isCompressed: /^g/i.test(encoding),
    isBigEndian: header.get("endian") === "big",
  });
}
