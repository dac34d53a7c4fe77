// Arranges records for `CodeLists`, by k-majority: k-means whose centres are the commoner value of each bit.

import { withKernels } from "../core/kernels.ts";
import { Random } from "../core/random.ts";
import {
  CODE_BITS,
  CODE_BYTES,
  CODES_PER_QUERY,
  type ListsShape,
  RECORD_BYTES,
} from "./code-lists.ts";

const LIST_LENGTH = 256;
const MAX_CENTRES = 8192;
const SAMPLES_PER_CENTRE = 32;
const ROUNDS = 4;
const RECORDS_AT_ONCE = 4096;

function recordAt(records: Uint8Array, index: number): Uint8Array {
  return records.subarray(index * RECORD_BYTES, (index + 1) * RECORD_BYTES);
}

export function setRecord(
  records: Uint8Array,
  index: number,
  code: Uint8Array,
  first: number,
  second: number,
): void {
  const record = Buffer.from(
    records.buffer,
    records.byteOffset + index * RECORD_BYTES,
    RECORD_BYTES,
  );
  record.set(code);
  record.writeInt32LE(first, CODE_BYTES);
  record.writeInt32LE(second, CODE_BYTES + 4);
}

function pick(records: Uint8Array, indices: ArrayLike<number>): Uint8Array {
  const picked = new Uint8Array(indices.length * RECORD_BYTES);
  for (let i = 0; i < indices.length; i++)
    picked.set(recordAt(records, indices[i]), i * RECORD_BYTES);
  return picked;
}

/** The indices of the records that are nearest to each centre. */
function listsAround(centres: Uint8Array, records: Uint8Array): number[][] {
  const lists = Array.from({ length: centres.length / RECORD_BYTES }, (): number[] => []);
  for (let first = 0; first * RECORD_BYTES < records.length; first += RECORDS_AT_ONCE) {
    const part = records.subarray(first * RECORD_BYTES, (first + RECORDS_AT_ONCE) * RECORD_BYTES);
    const count = part.length / RECORD_BYTES;
    const nearest = withKernels((kernels, scratch) => {
      const target = scratch.reserve(4 * count);
      kernels.assignCodes(scratch.put(part), count, scratch.put(centres), lists.length, target);
      return scratch.take(Int32Array, target, count);
    });
    for (let i = 0; i < count; i++) lists[nearest[i]].push(first + i);
  }
  return lists;
}

/** Changes each bit of the centre that most of its members differ in. */
function recentre(centre: Uint8Array, records: Uint8Array, members: readonly number[]): void {
  const dissent = new Int32Array(CODE_BITS);
  for (const member of members) {
    for (let byte = 0; byte < CODE_BYTES; byte++) {
      const differing = centre[byte] ^ records[member * RECORD_BYTES + byte];
      for (let bit = 0; bit < 8; bit++) dissent[8 * byte + bit] += (differing >> bit) & 1;
    }
  }
  for (let bit = 0; bit < CODE_BITS; bit++)
    if (2 * dissent[bit] > members.length) centre[bit >> 3] ^= 1 << (bit & 7);
}

/** The parts of the file, in order. */
export function arrangeCodes(records: Uint8Array): ListsShape & { parts: Uint8Array[] } {
  const codes = records.length / RECORD_BYTES;
  if (codes <= 2 * CODES_PER_QUERY) return { centres: 0, codes, parts: [records] };
  const wanted = Math.min(MAX_CENTRES, Math.round(codes / LIST_LENGTH));
  const sample = pick(
    records,
    new Random(0).permutation(codes).subarray(0, wanted * SAMPLES_PER_CENTRE),
  );
  const centres = sample.slice(0, wanted * RECORD_BYTES);
  for (let round = 0; round < ROUNDS; round++)
    for (const [i, members] of listsAround(centres, sample).entries())
      recentre(recordAt(centres, i), sample, members);

  const lists = listsAround(centres, records);
  let first = wanted;
  for (const [i, { length }] of lists.entries()) {
    setRecord(centres, i, recordAt(centres, i).subarray(0, CODE_BYTES), first, length);
    first += length;
  }
  return { centres: wanted, codes, parts: [centres, pick(records, lists.flat())] };
}
