import { bytesOf, type Raster, type SampleType, sampleTypeOf } from "../core/raster.ts";

const DESCRIPTORS: Readonly<Record<SampleType, string>> = {
  uint8: "|u1",
  int8: "|i1",
  uint16: "<u2",
  int16: "<i2",
  uint32: "<u4",
  int32: "<i4",
  float32: "<f4",
  float64: "<f8",
};

const MAGIC = Buffer.from("\x93NUMPY\x01\x00", "latin1");
const ALIGNMENT = 64;

/** A NumPy file (format 1.0) of shape height × width × channels. */
export function encodeNpy({ data, width, height, channels }: Raster): Buffer {
  const descriptor = DESCRIPTORS[sampleTypeOf(data)];
  const fields = `{'descr': '${descriptor}', 'fortran_order': False, 'shape': (${height}, ${width}, ${channels}), }`;
  const prefixLength = MAGIC.length + 2;
  const length =
    Math.ceil((prefixLength + fields.length + 1) / ALIGNMENT) * ALIGNMENT - prefixLength;
  const header = Buffer.from(`${fields.padEnd(length - 1)}\n`);
  return Buffer.concat([MAGIC, Buffer.of(length & 0xff, length >> 8), header, bytesOf(data)]);
}
