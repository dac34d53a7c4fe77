// NIfTI-1 and NIfTI-2, in one file, plain or gzipped.

import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { dot } from "../core/numbers.ts";
import { bytesOf } from "../core/raster.ts";
import { displayNameOf } from "../storage/locations.ts";
import { type ByteStream, between, gather, readHead, streamBytes } from "../storage/streams.ts";
import { openStoredVoxels } from "./stored-voxels.ts";
import {
  blameVolume,
  damagedVolume,
  identityDirections,
  unitVector,
  type VolumeStream,
  type VoxelType,
  volumeBytesOf,
  voxelsOf,
} from "./volume.ts";
import { rescale, samplesOf } from "./voxel-values.ts";
import { unzip } from "./zlib-streams.ts";

/** By the header's length: the width of its numbers, and where its fields lie. */
const LAYOUTS = new Map([
  [
    348,
    {
      wide: false,
      dim: 40,
      datatype: 70,
      pixdim: 76,
      offset: 108,
      slope: 112,
      forms: 252,
      quaternion: 256,
      rows: 280,
      units: 123,
    },
  ],
  [
    540,
    {
      wide: true,
      dim: 16,
      datatype: 12,
      pixdim: 104,
      offset: 168,
      slope: 176,
      forms: 344,
      quaternion: 352,
      rows: 400,
      units: 500,
    },
  ],
]);

const TYPES = new Map<number, readonly [VoxelType, channels: number]>([
  [2, ["uint8", 1]],
  [4, ["int16", 1]],
  [8, ["int32", 1]],
  [16, ["float32", 1]],
  [64, ["float64", 1]],
  [128, ["uint8", 3]],
  [256, ["int8", 1]],
  [512, ["uint16", 1]],
  [768, ["uint32", 1]],
  [1024, ["int64", 1]],
  [1280, ["uint64", 1]],
  [2304, ["uint8", 4]],
]);

/** By the code of the unit. An unknown one is taken for millimetres. */
const MILLIMETRES = [1, 1000, 1, 0.001];
const SECONDS = [1, 1, 1e-3, 1e-6];

const LONGEST_HEADER = 540;
const MOST_COMPONENTS = 4;

interface Header {
  readonly isBigEndian: boolean;
  readonly size: number[];
  readonly datatype: number;
  readonly offset: number;
  readonly rescaling: number[];
  readonly pixdim: number[];
  readonly millimetres: number;
  readonly seconds: number;
  /** In RAS: the three axes, and then the origin. Undefined if the file is not placed. */
  readonly placement: number[][] | undefined;
}

function placementOfQuaternion(
  [b, c, d, ...origin]: readonly number[],
  handedness: number,
): number[][] {
  const a = Math.sqrt(Math.max(0, 1 - b * b - c * c - d * d));
  return [
    [a * a + b * b - c * c - d * d, 2 * (b * c + a * d), 2 * (b * d - a * c)],
    [2 * (b * c - a * d), a * a + c * c - b * b - d * d, 2 * (c * d + a * b)],
    [2 * (b * d + a * c), 2 * (c * d - a * b), a * a + d * d - b * b - c * c].map((value) =>
      handedness < 0 ? -value : value,
    ),
    origin,
  ];
}

function parseHeader(name: string, bytes: Uint8Array): Header {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const little = bytes[0] !== 0;
  const length = bytes.length < 4 ? 0 : view.getInt32(0, little);
  const at = LAYOUTS.get(length);
  if (at === undefined || bytes.length < length)
    throw damagedVolume(name, "it has no NIfTI header");
  const real = (start: number, count: number): number[] =>
    range(count).map((i) =>
      at.wide ? view.getFloat64(start + 8 * i, little) : view.getFloat32(start + 4 * i, little),
    );
  const long = (start: number): number => Number(view.getBigInt64(start, little));
  const [rank, ...sizes] = range(8).map((i) =>
    at.wide ? long(at.dim + 8 * i) : view.getInt16(at.dim + 2 * i, little),
  );
  const [hasQuaternion, hasRows] = [0, 1].map(
    (i) =>
      (at.wide
        ? view.getInt32(at.forms + 4 * i, little)
        : view.getInt16(at.forms + 2 * i, little)) > 0,
  );
  const [pixdim, rows] = [real(at.pixdim, 8), real(at.rows, 12)];
  if (!(rank >= 1 && rank <= 7)) throw damagedVolume(name, `it has ${rank} axes`);
  const units = bytes[at.units + (at.wide && !little ? 3 : 0)];
  const byQuaternion = hasQuaternion
    ? placementOfQuaternion(real(at.quaternion, 6), pixdim[0])
    : undefined;
  return {
    isBigEndian: !little,
    size: sizes.slice(0, rank),
    datatype: view.getInt16(at.datatype, little),
    offset: Math.max(length + 4, at.wide ? long(at.offset) : real(at.offset, 1)[0]),
    rescaling: real(at.slope, 2),
    pixdim: pixdim.slice(1),
    millimetres: MILLIMETRES[units & 7] ?? 1,
    seconds: SECONDS[(units >> 3) & 7] ?? 1,
    placement: hasRows
      ? range(4).map((column) => range(3).map((row) => rows[4 * row + column]))
      : byQuaternion,
  };
}

/** A vector image keeps each component as a volume of its own. */
function interleave(components: readonly VolumeStream[]): VolumeStream {
  const [first, channels] = [components[0], components.length];
  async function* read(firstSlice?: number): ByteStream {
    const streams = components.map((component) =>
      component.read(firstSlice)[Symbol.asyncIterator](),
    );
    try {
      for (;;) {
        const steps = await Promise.all(streams.map((stream) => stream.next()));
        if (steps[0].done) return;
        const bytes = new Uint8Array(channels * steps[0].value.length);
        const voxels = voxelsOf(bytes, first.type);
        for (const [channel, { value }] of steps.entries()) {
          const own = voxelsOf(value, first.type);
          for (let i = 0; i < own.length; i++) voxels[i * channels + channel] = own[i];
        }
        yield bytes;
      }
    } finally {
      await Promise.allSettled(streams.map((stream) => stream.return?.()));
    }
  }
  return { ...first, channels, read };
}

/** To float32, unless the voxels are doubles. */
function rescaled(stored: VolumeStream, slope: number, intercept: number): VolumeStream {
  const isDouble = stored.type === "float64";
  async function* read(firstSlice?: number): ByteStream {
    for await (const bytes of stored.read(firstSlice)) {
      const voxels = voxelsOf(bytes, stored.type);
      yield isDouble
        ? bytesOf(samplesOf(voxels).map((value) => slope * value + intercept))
        : rescale(voxels, slope, intercept);
    }
  }
  return { ...stored, type: isDouble ? "float64" : "float32", read };
}

/** The header's slope and intercept are applied. */
export async function openNifti(location: string): Promise<VolumeStream> {
  const name = displayNameOf(location);
  const head = await readHead(location, LONGEST_HEADER);
  const isCompressed = head[0] === 0x1f && head[1] === 0x8b;
  const bytes = isCompressed
    ? await gather(between(unzip(streamBytes(location)), 0, LONGEST_HEADER)).catch((cause) =>
        Promise.reject(blameVolume(name, cause)),
      )
    : head;
  const {
    size: sizes,
    datatype,
    offset,
    isBigEndian,
    rescaling,
    pixdim,
    millimetres,
    seconds,
    placement,
  } = parseHeader(name, bytes);
  const [type, channels = 1] = TYPES.get(datatype) ?? [];
  if (type === undefined)
    throw new HistoloomError(
      "unsupported",
      `${name} has voxels of the NIfTI type ${datatype}. Export it with real numbers.`,
    );
  const components =
    sizes.length === 5 && channels === 1 && sizes[4] > 1 && sizes[4] <= MOST_COMPONENTS
      ? (sizes.pop() as number)
      : 1;
  const size = sizes.filter(
    (_, axis) => axis < 3 || sizes.slice(axis).some((length) => length !== 1),
  );
  const inLps = (vector: readonly number[], scale: number): number[] =>
    size.map((_, i) => (i < 2 ? -1 : 1) * scale * (vector[i] ?? 0) + 0);
  const directions = identityDirections(size.length).map(
    (usual, axis) => (placement && axis < 3 && unitVector(inLps(placement[axis], 1))) || usual,
  );
  const isSheared = directions.some((a, i) =>
    directions.slice(0, i).some((b) => Math.abs(dot(a, b)) > 1e-3),
  );
  const header = {
    type,
    size,
    channels,
    spacing: size.map(
      (_, axis) =>
        (Math.abs(pixdim[axis]) || 1) * (axis < 3 ? millimetres : axis === 3 ? seconds : 1),
    ),
    origin: inLps(placement?.[3] ?? [], millimetres),
    directions,
    files: [location],
    warnings: isSheared ? ["Its axes are not at right angles, which some programs refuse."] : [],
  };
  const parts = await Promise.all(
    range(components).map((i) =>
      openStoredVoxels(name, header, {
        location,
        offset: 0,
        skipped: offset + i * volumeBytesOf(header),
        isCompressed,
        isBigEndian,
      }),
    ),
  );
  const stored = components > 1 ? interleave(parts) : parts[0];
  const [slope, intercept] = rescaling.map((value) => (Number.isFinite(value) ? value : 0));
  const isRescaled = slope !== 0 && channels === 1 && (slope !== 1 || intercept !== 0);
  return isRescaled ? rescaled(stored, slope, intercept) : stored;
}
