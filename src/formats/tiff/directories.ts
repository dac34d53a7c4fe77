// The structure of TIFF 6.0 and BigTIFF: a chain of directories, each a table of tagged values.

import type { HistoloomError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { damaged } from "../damage.ts";
import { TAGS, type Tag } from "./tags.ts";

interface FieldType {
  readonly bytes: number;
  read(view: DataView, at: number, littleEndian: boolean): number;
}

const BYTE: FieldType = { bytes: 1, read: (view, at) => view.getUint8(at) };
const SHORT: FieldType = { bytes: 2, read: (view, at, le) => view.getUint16(at, le) };
const LONG: FieldType = { bytes: 4, read: (view, at, le) => view.getUint32(at, le) };
const LONG8: FieldType = { bytes: 8, read: (view, at, le) => Number(view.getBigUint64(at, le)) };
const RATIONAL: FieldType = {
  bytes: 8,
  read: (view, at, le) => view.getUint32(at, le) / view.getUint32(at + 4, le),
};

/** By type code. No tag that we read is negative, so signed types are read as unsigned. */
const FIELD_TYPES: Readonly<Record<number, FieldType>> = {
  1: BYTE,
  2: BYTE,
  3: SHORT,
  4: LONG,
  5: RATIONAL,
  6: BYTE,
  7: BYTE,
  8: SHORT,
  9: LONG,
  10: RATIONAL,
  11: { bytes: 4, read: (view, at, le) => view.getFloat32(at, le) },
  12: { bytes: 8, read: (view, at, le) => view.getFloat64(at, le) },
  13: LONG,
  16: LONG8,
  17: LONG8,
  18: LONG8,
};

const MAX_FIELDS = 4096;
const MASK_FLAG = 4;

interface Field {
  readonly type: FieldType;
  readonly count: number;
  /** The value itself where it fits in the entry, and otherwise its offset in the file. */
  readonly value: Uint8Array | number;
}

export interface TiffFile {
  readonly source: ByteSource;
  readonly littleEndian: boolean;
  /** Offsets and counts have 4 bytes in TIFF and 8 in BigTIFF. */
  readonly offsetType: FieldType;
  /** An NDPI beyond 4 GiB is a TIFF whose links have 8 bytes, and are followed by the high word of each value. */
  readonly hasHighWords: boolean;
}

export function damagedTiff({ source }: TiffFile, fault: string): HistoloomError {
  return damaged(source.name, fault);
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

async function readExactly(file: TiffFile, offset: number, length: number): Promise<Uint8Array> {
  if (offset + length > file.source.size) {
    throw damagedTiff(file, "its header points past its end, as when a copy is cut short");
  }
  if (length > LIMITS.headerValueBytes) throw damagedTiff(file, "a header value is absurdly long");
  return file.source.read(offset, length);
}

/** One directory. Values are fetched when asked for, as some are megabytes long. */
export class TiffDirectory {
  readonly file: TiffFile;
  readonly offset: number;
  readonly #fields: ReadonlyMap<number, Field>;

  constructor(file: TiffFile, offset: number, fields: ReadonlyMap<number, Field>) {
    this.file = file;
    this.offset = offset;
    this.#fields = fields;
  }

  has(tag: Tag): boolean {
    return this.#fields.has(TAGS[tag]);
  }

  /** Empty if the tag is absent, as are the results of `numbers` and `text`. */
  async bytes(tag: Tag): Promise<Uint8Array> {
    const field = this.#fields.get(TAGS[tag]);
    if (field === undefined) return new Uint8Array();
    const { type, count, value } = field;
    return typeof value === "number" ? readExactly(this.file, value, count * type.bytes) : value;
  }

  async numbers(tag: Tag): Promise<Float64Array> {
    const { type, count } = this.#fields.get(TAGS[tag]) ?? { type: BYTE, count: 0 };
    const view = viewOf(await this.bytes(tag));
    const numbers = new Float64Array(count);
    for (let i = 0; i < count; i++) {
      numbers[i] = type.read(view, i * type.bytes, this.file.littleEndian);
    }
    return numbers;
  }

  async number(tag: Tag): Promise<number | undefined> {
    return (await this.numbers(tag)).at(0);
  }

  async text(tag: Tag): Promise<string> {
    return new TextDecoder().decode(await this.bytes(tag)).split("\0", 1)[0];
  }

  /** Whether it is the transparency of another page. */
  async isMask(): Promise<boolean> {
    return (((await this.number("NewSubfileType")) ?? 0) & MASK_FLAG) !== 0;
  }

  /** The directories that hang from this one. OME-TIFF keeps its reduced levels there. */
  async children(): Promise<TiffDirectory[]> {
    const offsets = await this.numbers("SubIFDs");
    if (offsets.length > LIMITS.tiffDirectories)
      throw damagedTiff(this.file, "it has too many pages");
    const children: TiffDirectory[] = [];
    for (const offset of offsets) children.push((await readDirectory(this.file, offset)).directory);
    return children;
  }
}

function widened(field: Field, high: number): Field {
  if (high === 0) return field;
  if (typeof field.value === "number") return { ...field, value: field.value + high * 2 ** 32 };
  const value = Buffer.concat([field.value, new Uint8Array(Uint32Array.of(high).buffer)]);
  return field.type === LONG && field.count === 1 ? { type: LONG8, count: 1, value } : field;
}

async function readDirectory(
  file: TiffFile,
  offset: number,
): Promise<{ directory: TiffDirectory; next: number }> {
  const { littleEndian, offsetType, hasHighWords } = file;
  const countType = offsetType === LONG8 ? LONG8 : SHORT;
  const countBytes = await readExactly(file, offset, countType.bytes);
  const fieldCount = countType.read(viewOf(countBytes), 0, littleEndian);
  if (fieldCount > MAX_FIELDS) throw damagedTiff(file, `a page claims ${fieldCount} tags`);

  const entryBytes = 4 + 2 * offsetType.bytes;
  const end = fieldCount * entryBytes;
  const linkType = hasHighWords ? LONG8 : offsetType;
  const tail = linkType.bytes + (hasHighWords ? LONG.bytes * fieldCount : 0);
  const table = await readExactly(file, offset + countType.bytes, end + tail);
  const view = viewOf(table);
  const fields = new Map<number, Field>();
  for (let at = 0; at < end; at += entryBytes) {
    const type = FIELD_TYPES[view.getUint16(at + 2, littleEndian)];
    if (type === undefined) continue;
    const count = offsetType.read(view, at + 4, littleEndian);
    const valueAt = at + 4 + offsetType.bytes;
    const value =
      count * type.bytes <= offsetType.bytes
        ? table.subarray(valueAt, valueAt + count * type.bytes)
        : offsetType.read(view, valueAt, littleEndian);
    const high = hasHighWords
      ? view.getUint32(end + linkType.bytes + (LONG.bytes * at) / entryBytes, true)
      : 0;
    fields.set(view.getUint16(at, littleEndian), widened({ type, count, value }, high));
  }
  const next = linkType.read(view, end, littleEndian);
  return { directory: new TiffDirectory(file, offset, fields), next };
}

export function isTiff(head: Uint8Array): boolean {
  const signature = String.fromCharCode(...head.subarray(0, 4));
  return ["II*\0", "MM\0*", "II+\0", "MM\0+"].includes(signature);
}

/** The top-level directories of a source that `isTiff`. There is at least one. */
export async function readTiffDirectories(source: ByteSource): Promise<TiffDirectory[]> {
  const head = await source.read(0, 4);
  const littleEndian = head[0] === 0x49;
  const offsetType = viewOf(head).getUint16(2, littleEndian) === 43 ? LONG8 : LONG;
  // The tag that marks an NDPI cannot be found without knowing this, so the name decides.
  const hasHighWords =
    offsetType === LONG && littleEndian && source.size > 2 ** 32 && /\.ndpi$/i.test(source.name);
  const [file, linkType] = [
    { source, littleEndian, offsetType, hasHighWords },
    hasHighWords ? LONG8 : offsetType,
  ];
  const first = await readExactly(file, offsetType.bytes, linkType.bytes);

  const directories = new Map<number, TiffDirectory>();
  for (let offset = linkType.read(viewOf(first), 0, littleEndian); offset !== 0; ) {
    if (directories.has(offset)) throw damagedTiff(file, "its pages form a loop");
    if (directories.size === LIMITS.tiffDirectories)
      throw damagedTiff(file, "it has too many pages");
    const { directory, next } = await readDirectory(file, offset);
    directories.set(offset, directory);
    offset = next;
  }
  if (directories.size === 0) throw damagedTiff(file, "it holds no image");
  return [...directories.values()];
}
