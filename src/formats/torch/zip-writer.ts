// Writes uncompressed entries in one pass, with a fixed date. Sizes and offsets always take the
// zip64 form, so that small files exercise the very code that those over 4 GB need.

import { crc32 } from "node:zlib";
import type { PendingFile } from "../../storage/atomic.ts";
import {
  LOCAL_HEADER_BYTES,
  METHODS,
  SEE_ZIP64,
  SIGNATURES,
  ZIP64_EXTRA_ID,
} from "./zip-format.ts";

const ZIP64_VERSION = 45;
const CHECKSUM_FOLLOWS_DATA = 1 << 3;
/** 1 January 1980 at midnight, the earliest time that zip can express. */
const DOS_TIME = 0x0021_0000;
/** `torch.load(mmap=True)` uses the data where it lies. */
const ALIGNMENT = 64;
/** The extra field that PyTorch pads with. */
const PADDING_ID = 0x4246;
const EXTRA_HEADER_BYTES = 4;

interface Entry {
  readonly name: Uint8Array;
  readonly offset: number;
  size: number;
  checksum: number;
}

function unsigned(size: number, values: readonly number[]): Uint8Array {
  const bytes = new Uint8Array(size * values.length);
  return bytes.map((_, i) => Math.floor(values[Math.floor(i / size)] / 256 ** (i % size)) % 256);
}

const u16 = (...values: number[]): Uint8Array => unsigned(2, values);
const u32 = (...values: number[]): Uint8Array => unsigned(4, values);
const u64 = (...values: number[]): Uint8Array => unsigned(8, values);

function extraField(id: number, content: Uint8Array): Uint8Array {
  return Buffer.concat([u16(id, content.length), content]);
}

/** What a local header and a directory entry have in common. */
function describe({ name, checksum }: Entry, extras: Uint8Array): Uint8Array {
  return Buffer.concat([
    u16(ZIP64_VERSION, CHECKSUM_FOLLOWS_DATA, METHODS.stored),
    u32(DOS_TIME, checksum, SEE_ZIP64, SEE_ZIP64),
    u16(name.length, extras.length),
  ]);
}

function localHeader(entry: Entry): Uint8Array {
  const sizes = extraField(ZIP64_EXTRA_ID, u64(0, 0));
  const unpadded =
    entry.offset + LOCAL_HEADER_BYTES + entry.name.length + sizes.length + EXTRA_HEADER_BYTES;
  const padding = new Uint8Array((ALIGNMENT - (unpadded % ALIGNMENT)) % ALIGNMENT);
  const extras = Buffer.concat([sizes, extraField(PADDING_ID, padding)]);
  return Buffer.concat([u32(SIGNATURES.localHeader), describe(entry, extras), entry.name, extras]);
}

function dataDescriptor({ checksum, size }: Entry): Uint8Array {
  return Buffer.concat([u32(SIGNATURES.dataDescriptor, checksum), u64(size, size)]);
}

function directoryEntry(entry: Entry): Uint8Array {
  const extras = extraField(ZIP64_EXTRA_ID, u64(entry.size, entry.size, entry.offset));
  return Buffer.concat([
    u32(SIGNATURES.directoryEntry),
    u16(ZIP64_VERSION),
    describe(entry, extras),
    new Uint8Array(10), // No comment, disk number or attributes.
    u32(SEE_ZIP64),
    entry.name,
    extras,
  ]);
}

function directory(entries: readonly Entry[], offset: number): Uint8Array {
  const listing = Buffer.concat(entries.map(directoryEntry));
  const count = entries.length;
  const end64 = Buffer.concat([
    u16(ZIP64_VERSION, ZIP64_VERSION),
    u32(0, 0),
    u64(count, count, listing.length, offset),
  ]);
  return Buffer.concat([
    listing,
    ...[u32(SIGNATURES.end64), u64(end64.length), end64],
    ...[u32(SIGNATURES.end64Locator, 0), u64(offset + listing.length), u32(1)],
    ...[
      u32(SIGNATURES.end),
      u16(0, 0, count, count),
      u32(listing.length, Math.min(offset, SEE_ZIP64)),
      u16(0),
    ],
  ]);
}

/** Await each call before making the next. */
export class ZipWriter {
  readonly #file: PendingFile;
  readonly #entries: Entry[] = [];
  #position = 0;

  constructor(file: PendingFile) {
    this.#file = file;
  }

  /** Ends the entry before, if there is one. */
  async beginEntry(name: string): Promise<void> {
    await this.#endEntry();
    const entry = { name: Buffer.from(name), offset: this.#position, size: 0, checksum: 0 };
    this.#entries.push(entry);
    await this.#write(localHeader(entry));
  }

  async append(bytes: Uint8Array): Promise<void> {
    // Given an empty view with no memory behind it, zlib starts the checksum afresh.
    if (bytes.length === 0) return;
    const entry = this.#entries[this.#entries.length - 1];
    entry.size += bytes.length;
    entry.checksum = crc32(bytes, entry.checksum);
    await this.#write(bytes);
  }

  async finish(): Promise<void> {
    await this.#endEntry();
    await this.#write(directory(this.#entries, this.#position));
  }

  async #endEntry(): Promise<void> {
    const entry = this.#entries.at(-1);
    if (entry) await this.#write(dataDescriptor(entry));
  }

  #write(bytes: Uint8Array): Promise<void> {
    this.#position += bytes.length;
    return this.#file.append(bytes);
  }
}
