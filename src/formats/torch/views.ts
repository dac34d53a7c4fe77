// PyTorch saves a tensor as a view: an offset, a shape and strides into a flat storage, which
// several tensors may share.

import { LIMITS } from "../../core/limits.ts";
import { sum } from "../../core/numbers.ts";
import { type AnyTensor, countOf, type Elements } from "../../core/tensor.ts";
import {
  type ByteReader,
  createElements,
  damaged,
  excessive,
  isCount,
  isShape,
  loadedBytesOf,
  readElements,
  type StoredType,
  storedBytesOf,
} from "../stored-tensors.ts";
import { malformed } from "./pickle.ts";

export interface Storage {
  readonly byteLength: number;
  open(): Promise<ByteReader>;
}

/** The offset and the strides count elements. */
export class View {
  readonly storage: Storage;
  readonly type: StoredType;
  readonly offset: number;
  readonly shape: readonly number[];
  readonly strides: readonly number[];
  readonly count: number;
  /** Just past the last element of the storage that the view touches. */
  readonly end: number;

  constructor(
    storage: Storage,
    type: StoredType,
    offset: unknown,
    shape: unknown,
    strides: unknown,
  ) {
    if (
      !isCount(offset) ||
      !isShape(shape) ||
      !isShape(strides) ||
      shape.length !== strides.length
    ) {
      throw malformed("tensor");
    }
    this.storage = storage;
    this.type = type;
    // Copied, because a pickle can go on to change its lists.
    this.shape = [...shape];
    this.strides = [...strides];
    this.count = shape.includes(0) ? 0 : countOf(shape);
    // An empty tensor may point anywhere.
    this.offset = this.count === 0 ? 0 : offset;
    const last = shape.reduce((index, size, axis) => index + (size - 1) * strides[axis], offset);
    this.end = this.count === 0 ? 0 : last + 1;
    if (this.end * storedBytesOf(type) > storage.byteLength) {
      throw damaged("a tensor reaches past the end of its data");
    }
  }
}

export function readerOf(bytes: Uint8Array): ByteReader {
  return { read: async (offset, length) => bytes.subarray(offset, offset + length) };
}

export function contiguousStrides(shape: readonly number[]): number[] {
  return shape.map((_, axis) => countOf(shape.slice(axis + 1)));
}

function isContiguous({ shape, strides }: View): boolean {
  return contiguousStrides(shape).every(
    (stride, axis) => shape[axis] === 1 || strides[axis] === stride,
  );
}

/** Copies a view whose first element is `source[start]`. */
function gather(source: Elements, start: number, view: View): Elements {
  if (view.count === 0 || isContiguous(view)) return source.slice(start, start + view.count);
  const target = createElements(view.type, view.count);
  const axes = view.shape
    .map((size, axis) => ({ size, stride: view.strides[axis] }))
    .filter(({ size }) => size > 1);
  let filled = 0;
  function copyAxis(axis: number, from: number): void {
    const { size, stride } = axes[axis];
    if (axis < axes.length - 1)
      for (let i = 0; i < size; i++) copyAxis(axis + 1, from + i * stride);
    else for (let i = 0; i < size; i++) target[filled++] = source[from + i * stride];
  }
  copyAxis(0, start);
  return target;
}

/** Reads the part of one storage that its views touch, once, and cuts each view from that. */
async function readSharing(views: readonly View[]): Promise<Elements[]> {
  const [{ storage, type }] = views;
  if (views.some((view) => view.type !== type)) throw damaged("one storage has several types");
  const start = views.reduce((lowest, { offset }) => Math.min(lowest, offset), Infinity);
  const end = views.reduce((highest, view) => Math.max(highest, view.end), 0);
  const span = await readElements(
    await storage.open(),
    start * storedBytesOf(type),
    type,
    end - start,
  );
  if (views.length === 1 && isContiguous(views[0])) return [span];
  return views.map((view) => gather(span, Math.max(0, view.offset - start), view));
}

/** With strides of zero or a deflated storage, a few bytes can describe terabytes. */
function checkGrowth(views: readonly View[], fileBytes: number): void {
  const storages = [...new Set(views.map(({ storage }) => storage))];
  const storageBytes = sum(storages.map(({ byteLength }) => byteLength));
  const tensorBytes = sum(views.map(({ count, type }) => count * loadedBytesOf(type)));
  const allowedBytes = LIMITS.checkpointSpareBytes + LIMITS.checkpointGrowth * fileBytes;
  if (Math.max(storageBytes, tensorBytes) > allowedBytes) {
    throw excessive("its tensors are far larger than the file itself");
  }
}

/** Makes each view a contiguous tensor with an array of its own. */
export async function readViews(
  views: ReadonlyMap<string, View>,
  fileBytes: number,
): Promise<Map<string, AnyTensor>> {
  checkGrowth([...views.values()], fileBytes);
  const sharers = new Map<Storage, [name: string, view: View][]>();
  for (const [name, view] of views) {
    if (!sharers.has(view.storage)) sharers.set(view.storage, []);
    sharers.get(view.storage)?.push([name, view]);
  }
  const arrays = new Map<string, Elements>();
  for (const group of sharers.values()) {
    const read = await readSharing(group.map(([, view]) => view));
    for (const [i, [name]] of group.entries()) arrays.set(name, read[i]);
  }
  return new Map(
    [...views].map(([name, { shape }]) => [name, { data: arrays.get(name) as Elements, shape }]),
  );
}
