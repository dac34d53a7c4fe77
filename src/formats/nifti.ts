// NIfTI-1 and NIfTI-2, in one file, plain or gzipped.

import { gunzipSync } from "node:zlib";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { LIMITS } from "../core/limits.ts";
import type { StoredType } from "./stored-tensors.ts";
import { damagedVolume, decodeVoxels, identityDirections, type Volume } from "./volume.ts";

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

const TYPES = new Map<number, readonly [StoredType, channels: number]>([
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
  [2304, ["uint8", 4]],
]);

/** By the code of the unit. An unknown one is taken for millimetres. */
const MILLIMETRES = [1, 1000, 1, 0.001];

interface Header {
  readonly isBigEndian: boolean;
  readonly size: number[];
  readonly datatype: number;
  readonly offset: number;
  readonly rescaling: number[];
  readonly pixdim: number[];
  readonly millimetres: number;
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
  const byQuaternion = hasQuaternion
    ? placementOfQuaternion(real(at.quaternion, 6), pixdim[0])
    : undefined;
  return {
    isBigEndian: !little,
    size: sizes.slice(0, rank),
    datatype: view.getInt16(at.datatype, little),
    offset: Math.max(length, at.wide ? long(at.offset) : real(at.offset, 1)[0]),
    rescaling: real(at.slope, 2),
    pixdim: pixdim.slice(1),
    millimetres: MILLIMETRES[bytes[at.units + (at.wide && !little ? 3 : 0)] & 7] ?? 1,
    placement: hasRows
      ? range(4).map((column) => range(3).map((row) => rows[4 * row + column]))
      : byQuaternion,
  };
}

function unpack(name: string, bytes: Uint8Array): Uint8Array {
  try {
    return bytes[0] === 0x1f && bytes[1] === 0x8b
      ? gunzipSync(bytes, { maxOutputLength: LIMITS.regionBytes })
      : bytes;
  } catch (cause) {
    throw damagedVolume(name, "its compressed data is cut, garbled or too large", cause);
  }
}

/** The header's slope and intercept are applied, which gives float32. */
export function decodeNifti(name: string, file: Uint8Array): Volume {
  const bytes = unpack(name, file);
  const { size, datatype, offset, isBigEndian, rescaling, pixdim, millimetres, placement } =
    parseHeader(name, bytes);
  const [type, channels = 1] = TYPES.get(datatype) ?? [];
  if (type === undefined)
    throw new HistoloomError(
      "unsupported",
      `${name} has voxels of the NIfTI type ${datatype}. Export it with real numbers.`,
    );
  const stored = decodeVoxels(name, bytes.subarray(offset), [channels, ...size], type, isBigEndian);
  const [slope, intercept] = rescaling;
  const isRescaled = Boolean(slope) && channels === 1 && (slope !== 1 || Boolean(intercept));
  const inLps = (vector: readonly number[], scale: number): number[] =>
    size.map((_, i) => (i < 2 ? -1 : 1) * scale * (vector[i] ?? 0) + 0);
  return {
    data: isRescaled
      ? Float32Array.from(
          stored as Iterable<number>,
          (value) => slope * Number(value) + (intercept || 0),
        )
      : stored,
    size,
    channels,
    spacing: size.map((_, axis) => (Math.abs(pixdim[axis]) || 1) * (axis < 3 ? millimetres : 1)),
    origin: inLps(placement?.[3] ?? [], millimetres),
    directions: identityDirections(size.length).map((usual, axis) =>
      placement && axis < 3
        ? inLps(placement[axis], 1 / (Math.hypot(...placement[axis]) || 1))
        : usual,
    ),
  };
}
