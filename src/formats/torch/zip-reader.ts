// Checksums are not verified: PyTorch can be told to leave them out.

import { inflateRawSync } from "node:zlib";
import { HistoloomError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { sum } from "../../core/numbers.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { type ByteReader, damaged, excessive, readExactly, truncated } from "../stored-tensors.ts";
import { Cursor } from "./cursor.ts";
import { readerOf } from "./views.ts";
import {
  LOCAL_HEADER_BYTES,
  METHODS,
  SEE_ZIP64,
  SIGNATURES,
  ZIP64_EXTRA_ID,
} from "./zip-format.ts";

export interface ZipEntry {
  readonly name: string;
  readonly method: number;
  readonly isEncrypted: boolean;
  readonly size: number;
  readonly storedSize: number;
  readonly headerOffset: number;
}

interface Extent {
  readonly length: number;
  readonly offset: number;
}

const END_BYTES = 22;
const END64_BYTES = 56;
const LOCATOR_BYTES = 20;
const MAX_COMMENT_BYTES = 0xffff;

function checkSignature(record: Cursor, signature: number): void {
  if (record.unsigned(4) !== signature) throw damaged("its zip structure is damaged");
}

async function readRecord(source: ByteSource, { offset, length }: Extent): Promise<Cursor> {
  if (offset + length > source.size) throw truncated();
  return new Cursor(await readExactly(source, offset, length));
}

async function findDirectory(source: ByteSource): Promise<Extent> {
  const length = Math.min(source.size, LOCATOR_BYTES + END_BYTES + MAX_COMMENT_BYTES);
  const tail = Buffer.from(await readExactly(source, source.size - length, length));
  let end = tail.length - END_BYTES;
  while (end >= 0 && tail.readUInt32LE(end) !== SIGNATURES.end) end--;
  if (end < 0) throw truncated();
  const locator = end - LOCATOR_BYTES;
  if (locator < 0 || tail.readUInt32LE(locator) !== SIGNATURES.end64Locator) {
    return { length: tail.readUInt32LE(end + 12), offset: tail.readUInt32LE(end + 16) };
  }
  const offset = Number(tail.readBigUInt64LE(locator + 8));
  const end64 = await readRecord(source, { offset, length: END64_BYTES });
  checkSignature(end64, SIGNATURES.end64);
  end64.skip(36); // Versions, disks and counts.
  return { length: end64.unsigned(8), offset: end64.unsigned(8) };
}

/** Replaces each value that did not fit in 32 bits with the next one of the zip64 field. */
function widen(values: readonly number[], extras: Cursor): readonly number[] {
  while (values.includes(SEE_ZIP64) && extras.remaining > 0) {
    const id = extras.unsigned(2);
    const field = new Cursor(extras.bytes(extras.unsigned(2)));
    if (id === ZIP64_EXTRA_ID) {
      return values.map((value) => (value === SEE_ZIP64 ? field.unsigned(8) : value));
    }
  }
  return values;
}

function parseEntry(directory: Cursor): ZipEntry {
  checkSignature(directory, SIGNATURES.directoryEntry);
  directory.skip(4); // Versions.
  const isEncrypted = (directory.unsigned(2) & 1) === 1;
  const method = directory.unsigned(2);
  directory.skip(8); // Time, date and checksum.
  const storedSize32 = directory.unsigned(4);
  const size32 = directory.unsigned(4);
  const nameLength = directory.unsigned(2);
  const extrasLength = directory.unsigned(2);
  const commentLength = directory.unsigned(2);
  directory.skip(8); // Disk and attributes.
  const offset32 = directory.unsigned(4);
  const name = directory.text(nameLength);
  const extras = new Cursor(directory.bytes(extrasLength));
  directory.skip(commentLength);
  const [size, storedSize, headerOffset] = widen([size32, storedSize32, offset32], extras);
  return { name, method, isEncrypted, size, storedSize, headerOffset };
}

export async function listZip(source: ByteSource): Promise<Map<string, ZipEntry>> {
  const extent = await findDirectory(source);
  if (extent.length > LIMITS.tensorIndexBytes) throw damaged("its zip directory is too long");
  const directory = await readRecord(source, extent);
  const entries = new Map<string, ZipEntry>();
  while (directory.remaining > 0) {
    const entry = parseEntry(directory);
    entries.set(entry.name, entry);
  }
  // Entries that overlap could have the same bytes read over and over.
  const storedBytes = sum([...entries.values()].map(({ storedSize }) => storedSize));
  if (storedBytes > source.size) throw damaged("its zip entries are larger than the file");
  return entries;
}

async function inflateEntry(
  source: ByteSource,
  start: number,
  entry: ZipEntry,
): Promise<Uint8Array> {
  if (Math.max(entry.size, entry.storedSize) > LIMITS.regionBytes) {
    throw excessive(`the compressed entry ${entry.name} is too large to unpack`);
  }
  const deflated = await readExactly(source, start, entry.storedSize);
  try {
    return inflateRawSync(deflated, { maxOutputLength: Math.max(1, entry.size) });
  } catch (cause) {
    throw damaged(`the compressed entry ${entry.name} is garbled`, cause);
  }
}

/** A stored entry is read in place, and a deflated one is unpacked whole. */
export async function openZipEntry(source: ByteSource, entry: ZipEntry): Promise<ByteReader> {
  const { name, method, size, storedSize, headerOffset } = entry;
  if (entry.isEncrypted || (method !== METHODS.stored && method !== METHODS.deflated)) {
    throw new HistoloomError(
      "unsupported",
      `the entry ${name} is encrypted or unusually compressed. Save the file again with torch.save.`,
    );
  }
  const header = await readRecord(source, { offset: headerOffset, length: LOCAL_HEADER_BYTES });
  checkSignature(header, SIGNATURES.localHeader);
  header.skip(22); // All that the directory has already said.
  const start = headerOffset + LOCAL_HEADER_BYTES + header.unsigned(2) + header.unsigned(2);
  if (start + storedSize > source.size) throw truncated();
  if (method === METHODS.deflated) return readerOf(await inflateEntry(source, start, entry));
  if (size !== storedSize) throw damaged(`the sizes of the entry ${name} disagree`);
  return { read: (offset, length) => source.read(start + offset, length) };
}
