// Fresh memory is slow: faulting in and collecting the planes of one tile takes a third as long as
// analysing it. Within `recycling`, large arrays therefore reuse those of the call before.

export interface ArrayType<Data> {
  new (buffer: ArrayBuffer, byteOffset: number, length: number): Data;
  readonly BYTES_PER_ELEMENT: number;
}

const SMALLEST_RECYCLED_BYTES = 2 ** 16;
const MAX_KEPT_BYTES = 128 * 2 ** 20;

/** Most recently used first. */
let spare: ArrayBuffer[] = [];
/** Undefined outside `recycling`. */
let lent: ArrayBuffer[] | undefined;

function borrow(bytes: number): ArrayBuffer | undefined {
  if (lent === undefined || bytes < SMALLEST_RECYCLED_BYTES) return undefined;
  const index = spare.findIndex(({ byteLength }) => byteLength >= bytes && byteLength < 3 * bytes);
  const buffer = index < 0 ? new ArrayBuffer(bytes) : spare.splice(index, 1)[0];
  lent.push(buffer);
  return buffer;
}

/** An array with arbitrary content, for a caller that writes all of it. */
export function allocate<Data>(type: ArrayType<Data>, length: number): Data {
  const bytes = length * type.BYTES_PER_ELEMENT;
  return new type(borrow(bytes) ?? Buffer.allocUnsafeSlow(bytes).buffer, 0, length);
}

/**
 * Runs synchronous `work`, which must keep no array for later. Its result must be plain data, and
 * is copied, so that it shares nothing with the next call.
 */
export function recycling<T>(work: () => T): T {
  if (lent) return work();
  lent = [];
  try {
    return structuredClone(work());
  } finally {
    let keptBytes = 0;
    spare = [...lent, ...spare].filter(({ byteLength }) => {
      keptBytes += byteLength;
      return keptBytes <= MAX_KEPT_BYTES;
    });
    lent = undefined;
  }
}
