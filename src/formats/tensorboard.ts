// A TensorBoard event file is a series of TFRecords, each holding an `Event` protocol buffer.

import { checkInteger } from "../core/checks.ts";
import { bytesOf } from "../core/raster.ts";

export interface EventPoint {
  readonly step: number;
  /** Seconds since 1970. */
  readonly wallTime: number;
  /** By tag, such as `train/loss`. Stored as float32. */
  readonly scalars: Readonly<Record<string, number>>;
}

// Field numbers, from TensorFlow's event.proto and summary.proto.
const EVENT = { wallTime: 1, step: 2, fileVersion: 3, summary: 5 } as const;
const SUMMARY = { value: 1 } as const;
const VALUE = { tag: 1, simpleValue: 2 } as const;

const WIRE_TYPES = { varint: 0, fixed64: 1, delimited: 2, fixed32: 5 } as const;
const FILE_VERSION = "brain.Event:2";
const CASTAGNOLI_POLYNOMIAL = 0x82f63b78;
const CHECKSUM_MASK = 0xa282ead8;

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CASTAGNOLI_POLYNOMIAL : 0);
  return crc;
});

function maskedCrc32c(bytes: Uint8Array): Uint8Array {
  const crc = ~bytes.reduce((crc, byte) => CRC_TABLE[(crc ^ byte) & 0xff] ^ (crc >>> 8), ~0);
  return bytesOf(Uint32Array.of(((crc >>> 15) | (crc << 17)) + CHECKSUM_MASK));
}

function varint(value: number): Uint8Array {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(128 + (rest % 128));
  return Uint8Array.of(...bytes, rest);
}

function field(number: number, type: keyof typeof WIRE_TYPES, content: Uint8Array): Uint8Array {
  const length = type === "delimited" ? [varint(content.length)] : [];
  return Buffer.concat([varint(8 * number + WIRE_TYPES[type]), ...length, content]);
}

function scalarField([tag, value]: [string, number]): Uint8Array {
  const content = Buffer.concat([
    field(VALUE.tag, "delimited", Buffer.from(tag)),
    field(VALUE.simpleValue, "fixed32", bytesOf(Float32Array.of(value))),
  ]);
  return field(SUMMARY.value, "delimited", content);
}

function eventRecord(wallTime: number, ...fields: Uint8Array[]): Uint8Array {
  const time = field(EVENT.wallTime, "fixed64", bytesOf(Float64Array.of(wallTime)));
  const event = Buffer.concat([time, ...fields]);
  const length = bytesOf(BigUint64Array.of(BigInt(event.length)));
  return Buffer.concat([length, maskedCrc32c(length), event, maskedCrc32c(event)]);
}

function pointRecord({ step, wallTime, scalars }: EventPoint): Uint8Array {
  checkInteger("step", step, 0);
  return eventRecord(
    wallTime,
    field(EVENT.step, "varint", varint(step)),
    field(EVENT.summary, "delimited", Buffer.concat(Object.entries(scalars).map(scalarField))),
  );
}

/** A whole event file. TensorBoard finds it only if its name contains `tfevents`. */
export function encodeEvents(points: readonly EventPoint[]): Uint8Array {
  const version = field(EVENT.fileVersion, "delimited", Buffer.from(FILE_VERSION));
  return Buffer.concat([
    eventRecord(points[0]?.wallTime ?? 0, version),
    ...points.map(pointRecord),
  ]);
}
