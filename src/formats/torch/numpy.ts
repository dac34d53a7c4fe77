// The NumPy scalars and arrays that training scripts leave in checkpoints. Those that are not
// little-endian numbers of a type we hold, such as strings and objects, are passed over.

import {
  createElements,
  decodeElements,
  isShape,
  type StoredType,
  storedBytesOf,
} from "../stored-tensors.ts";
import { type Builder, malformed, Stateful } from "./pickle.ts";
import { contiguousStrides, readerOf, View } from "./views.ts";

const TYPES_BY_CODE = new Map<unknown, StoredType>([
  ["b1", "bool"],
  ["u1", "uint8"],
  ["i1", "int8"],
  ["u2", "uint16"],
  ["i2", "int16"],
  ["u4", "uint32"],
  ["i4", "int32"],
  ["i8", "int64"],
  ["f2", "float16"],
  ["f4", "float32"],
  ["f8", "float64"],
]);

/** Protocol 2 spells bytes as Latin-1 text. It stays text until it is needed, which is seldom. */
export class Latin1Bytes {
  readonly text: unknown;

  constructor(text: unknown) {
    this.text = text;
  }
}

function contentOf(value: unknown): string | Uint8Array {
  const content = value instanceof Latin1Bytes ? value.text : value;
  if (typeof content === "string" || content instanceof Uint8Array) return content;
  throw malformed("NumPy value");
}

function toBytes(content: string | Uint8Array): Uint8Array {
  return typeof content === "string" ? Buffer.from(content, "latin1") : content;
}

class Dtype extends Stateful {
  type: StoredType | undefined;

  constructor(code: unknown) {
    super();
    this.type = TYPES_BY_CODE.get(code);
  }

  setState(state: unknown): void {
    const [, byteOrder] = Array.isArray(state) ? state : [];
    if (byteOrder === ">") this.type = undefined;
  }
}

function typeOf(dtype: unknown): StoredType | undefined {
  if (!(dtype instanceof Dtype)) throw malformed("NumPy type");
  return dtype.type;
}

function viewOf(
  data: unknown,
  dtype: unknown,
  shape: unknown,
  isFortran: boolean,
): View | undefined {
  const type = typeOf(dtype);
  if (type === undefined) return undefined;
  if (!isShape(shape)) throw malformed("NumPy array");
  const content = contentOf(data);
  const storage = { byteLength: content.length, open: async () => readerOf(toBytes(content)) };
  const strides = isFortran
    ? contiguousStrides(shape.toReversed()).reverse()
    : contiguousStrides(shape);
  return new View(storage, type, 0, shape, strides);
}

/** Before protocol 5, an array is made empty and filled afterwards. */
export class NumpyArray extends Stateful {
  view: View | undefined;

  setState(state: unknown): void {
    const [, shape, dtype, isFortran, data] = Array.isArray(state) ? state : [];
    this.view = viewOf(data, dtype, shape, isFortran === true);
  }
}

function scalarOf(dtype: unknown, data: unknown): number | bigint | boolean | undefined {
  const type = typeOf(dtype);
  if (type === undefined) return undefined;
  const content = contentOf(data);
  if (content.length !== storedBytesOf(type)) throw malformed("NumPy scalar");
  const elements = createElements(type, 1);
  decodeElements(toBytes(content), type, elements);
  return type === "bool" ? elements[0] !== 0 : elements[0];
}

export const NUMPY_GLOBALS: Readonly<Record<string, Builder>> = {
  "numpy.dtype": (code) => new Dtype(code),
  "numpy.ndarray": () => new NumpyArray(),
  "numpy.core.multiarray._reconstruct": () => new NumpyArray(),
  "numpy.core.multiarray.scalar": scalarOf,
  "numpy.core.numeric._frombuffer": (data, dtype, shape, order) =>
    viewOf(data, dtype, shape, order === "F"),
};
