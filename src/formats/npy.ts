import { bytesOf } from "../core/raster.ts";
import { type AnyTensor, type ElementType, elementTypeOf } from "../core/tensor.ts";

const DESCRIPTORS: Readonly<Record<ElementType, string>> = {
  uint8: "|u1",
  int8: "|i1",
  uint16: "<u2",
  int16: "<i2",
  uint32: "<u4",
  int32: "<i4",
  int64: "<i8",
  float32: "<f4",
  float64: "<f8",
};

const MAGIC = Buffer.from("\x93NUMPY\x01\x00", "latin1");
const ALIGNMENT = 64;

/** A NumPy file (format 1.0). */
export function encodeNpy({ data, shape }: AnyTensor): Uint8Array {
  const descriptor = DESCRIPTORS[elementTypeOf(data)];
  // Without the comma, Python reads a number in brackets and not a tuple.
  const sizes = shape.length === 1 ? `${shape[0]},` : shape.join(", ");
  const fields = `{'descr': '${descriptor}', 'fortran_order': False, 'shape': (${sizes}), }`;
  const prefixLength = MAGIC.length + 2;
  const length =
    Math.ceil((prefixLength + fields.length + 1) / ALIGNMENT) * ALIGNMENT - prefixLength;
  const header = Buffer.from(`${fields.padEnd(length - 1)}\n`);
  return Buffer.concat([MAGIC, Buffer.of(length & 0xff, length >> 8), header, bytesOf(data)]);
}
