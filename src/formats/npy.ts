import { HistoloomError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { sum } from "../core/numbers.ts";
import { bytesOf } from "../core/raster.ts";
import { type AnyTensor, countOf, type ElementType, elementTypeOf } from "../core/tensor.ts";
import { displayNameOf, readBytes } from "../storage/locations.ts";
import { createElements, decodeElements, type StoredType, swapBytes } from "./stored-tensors.ts";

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

/** A NumPy file (format 1.0), as its header and a view of the data. */
export function npyParts({ data, shape }: AnyTensor): Uint8Array[] {
  const descriptor = DESCRIPTORS[elementTypeOf(data)];
  // Without the comma, Python reads a number in brackets and not a tuple.
  const sizes = shape.length === 1 ? `${shape[0]},` : shape.join(", ");
  const fields = `{'descr': '${descriptor}', 'fortran_order': False, 'shape': (${sizes}), }`;
  const prefixLength = MAGIC.length + 2;
  const length =
    Math.ceil((prefixLength + fields.length + 1) / ALIGNMENT) * ALIGNMENT - prefixLength;
  const header = Buffer.from(`${fields.padEnd(length - 1)}\n`);
  return [Buffer.concat([MAGIC, Buffer.of(length & 0xff, length >> 8), header]), bytesOf(data)];
}

export function encodeNpy(tensor: AnyTensor): Uint8Array {
  return Buffer.concat(npyParts(tensor));
}

const STORED_TYPES = new Map<string | undefined, StoredType>([
  ...Object.entries(DESCRIPTORS).map(
    ([type, descriptor]) => [descriptor.slice(1), type as StoredType] as const,
  ),
  ["f2", "float16"],
  ["b1", "bool"],
]);

function toRowMajor({ data, shape }: AnyTensor): AnyTensor {
  const sourceOf = (index: number): number => {
    let source = 0;
    for (
      let axis = shape.length - 1, rest = index;
      axis >= 0;
      rest = Math.floor(rest / shape[axis--])
    )
      source = source * shape[axis] + (rest % shape[axis]);
    return source;
  };
  return { shape, data: (data as Float64Array).map((_, i) => data[sourceOf(i)] as number) };
}

function refusal(name: string, reason: string): HistoloomError {
  return new HistoloomError(
    "corrupt",
    `Cannot read ${name}: ${reason}. Save it again as plain numbers.`,
  );
}

/** One array for each numeric field of a record. A plain array is the field "". float16 widens to float32. */
export function decodeNpyFields(name: string, file: Uint8Array): Map<string, AnyTensor> {
  const bytes = Buffer.from(file.buffer, file.byteOffset, file.length);
  if (bytes.length < 12 || !bytes.subarray(0, 6).equals(MAGIC.subarray(0, 6)))
    throw refusal(name, "it is no NumPy file");
  const lengthBytes = bytes[6] === 1 ? 2 : 4;
  const start = MAGIC.length + lengthBytes + bytes.readUIntLE(MAGIC.length, lengthBytes);
  const header = bytes.toString("latin1", 0, Math.min(start, 2 ** 16));
  const [, plain, record = `('', ${plain})`] =
    /'descr':\s*(?:('[^']*')|\[(.*)\])/.exec(header) ?? [];
  const fields = [...record.matchAll(/\('([^']*)',\s*'([<>|=])([a-zA-Z])(\d+)'\)/g)].map(
    ([, key, order, kind, size]) => ({
      key,
      order,
      type: STORED_TYPES.get(kind + size),
      size: Number(size) * (kind === "U" ? 4 : 1),
    }),
  );
  const sizes = /'shape':\s*\(([\d,\sL]*)\)/.exec(header)?.[1];
  if (sizes === undefined || fields.length === 0 || fields.length !== record.split("(").length - 1)
    throw refusal(name, "it holds objects or records");
  const shape = sizes.match(/\d+/g)?.map(Number) ?? [];
  const [count, stride] = [countOf(shape), sum(fields.map(({ size }) => size))];
  if (start + count * stride > bytes.length) throw refusal(name, "it is truncated");

  const arrays = new Map<string, AnyTensor>();
  let offset = start;
  for (const { key, order, type, size } of fields) {
    const first = offset;
    offset += size;
    if (type === undefined) continue;
    const stored =
      size === stride
        ? bytes.subarray(start, start + count * size)
        : Buffer.alloc(count * size).map(
            (_, i) => bytes[first + Math.floor(i / size) * stride + (i % size)],
          );
    const data = createElements(type, count);
    if (order === ">") swapBytes(stored, type);
    decodeElements(stored, type, data);
    arrays.set(
      key,
      /'fortran_order':\s*True/.test(header) ? toRowMajor({ data, shape }) : { data, shape },
    );
  }
  return arrays;
}

/** Reads an array of numbers. float16 widens to float32. */
export async function readNpy(location: string): Promise<AnyTensor> {
  const name = displayNameOf(location);
  const array = decodeNpyFields(name, await readBytes(location, LIMITS.regionBytes)).get("");
  if (array) return array;
  throw refusal(name, "it holds objects or records");
}
