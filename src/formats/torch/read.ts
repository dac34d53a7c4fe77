// `torch.save` writes a pickle that describes the tensors, and their storages apart from it. Since
// PyTorch 1.6 these are the entries of a zip archive; before, they simply followed each other.

import { HistoloomError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import {
  type ByteReader,
  damaged,
  excessive,
  readExactly,
  storedBytesOf,
  type TensorFile,
  truncated,
} from "../stored-tensors.ts";
import { Cursor } from "./cursor.ts";
import { flatten } from "./flatten.ts";
import { type StorageFinder, torchDialect } from "./globals.ts";
import { OP } from "./opcodes.ts";
import { malformed, parsePickle } from "./pickle.ts";
import { readViews, type Storage } from "./views.ts";
import { SIGNATURES } from "./zip-format.ts";
import { listZip, openZipEntry, type ZipEntry } from "./zip-reader.ts";

const LEGACY_MAGIC = 0x1950a86a20f9469cfc6cn;
/** Each legacy storage opens with the number of its elements. */
const LEGACY_COUNT_BYTES = 8;
const FIRST_GUESS_BYTES = 2 ** 20;

function isZip(head: Uint8Array): boolean {
  return head.length >= 4 && new Cursor(head).unsigned(4) === SIGNATURES.localHeader;
}

export function isTorchFile(head: Uint8Array): boolean {
  return isZip(head) || (head[0] === OP.PROTO && head[1] >= 2 && head[1] <= 5);
}

function unsupported(message: string): HistoloomError {
  return new HistoloomError("unsupported", message);
}

function longPickle(): HistoloomError {
  return excessive(`its pickle takes over ${LIMITS.tensorIndexBytes} bytes`);
}

async function readRecord(source: ByteSource, entry: ZipEntry): Promise<Cursor> {
  if (entry.size > LIMITS.tensorIndexBytes) throw longPickle();
  return new Cursor(await readExactly(await openZipEntry(source, entry), 0, entry.size));
}

async function parseZip(source: ByteSource): Promise<unknown> {
  const entries = await listZip(source);
  // All entries lie in one folder, which is named after the file as it was first saved.
  const main = [...entries.values()].find(({ name }) => /^([^/]*\/)?data\.pkl$/.test(name));
  if (main === undefined) {
    throw unsupported(
      "it is a zip archive that torch.save did not write. Unpack it, and name the weights inside.",
    );
  }
  const folder = main.name.slice(0, -"data.pkl".length);
  if (entries.has(`${folder}constants.pkl`)) {
    throw unsupported(
      "it is a TorchScript archive, which holds code. Save its weights with torch.save(torch.jit.load(path).state_dict(), out), or export it to ONNX.",
    );
  }
  const byteOrder = entries.get(`${folder}byteorder`);
  if (byteOrder && (await readRecord(source, byteOrder)).includes("big")) {
    throw unsupported(
      "it is big-endian. Load and save it with PyTorch on a little-endian machine.",
    );
  }
  const storages = new Map<string, Storage>();
  const findStorage: StorageFinder = (key) => {
    const entry = entries.get(`${folder}data/${key}`);
    if (entry === undefined) throw damaged(`the storage ${key} is missing`);
    const storage = storages.get(key) ?? {
      byteLength: entry.size,
      open: () => openZipEntry(source, entry),
    };
    storages.set(key, storage);
    return storage;
  };
  const pickle = await readRecord(source, main);
  return parsePickle(pickle, torchDialect(pickle, findStorage));
}

/** Five pickles: a magic number, a version, system details, the content, and the storages' order. */
function parseLegacyPickles(source: ByteSource, head: Cursor): unknown {
  const storages = new Map<unknown, Storage>();
  const offsets = new Map<unknown, number>();

  async function open(key: string, count: number): Promise<ByteReader> {
    const start = offsets.get(key);
    if (start === undefined) throw damaged(`the storage ${key} is missing`);
    const recorded = new Cursor(await readExactly(source, start, LEGACY_COUNT_BYTES)).unsigned(8);
    if (recorded !== count) throw damaged(`the storage ${key} has the wrong length`);
    return { read: (offset, length) => source.read(start + LEGACY_COUNT_BYTES + offset, length) };
  }

  const dialect = torchDialect(head, (key, type, byteLength) => {
    const count = byteLength / storedBytesOf(type);
    const storage = storages.get(key) ?? { byteLength, open: () => open(key, count) };
    storages.set(key, storage);
    return storage;
  });
  const next = (): unknown => parsePickle(head, dialect);
  if (next() !== LEGACY_MAGIC) {
    throw unsupported(
      "it is a pickle that torch.save did not write. Save its tensors with torch.save.",
    );
  }
  const [_version, _system, content, keys] = [next(), next(), next(), next()];
  if (!Array.isArray(keys)) throw malformed("list of storages");
  let offset = head.position;
  for (const key of keys) {
    const storage = storages.get(key);
    if (storage === undefined) throw malformed("list of storages");
    offsets.set(key, offset);
    offset += LEGACY_COUNT_BYTES + storage.byteLength;
  }
  if (offset > source.size) throw truncated();
  return content;
}

/** Nothing says where the pickles end, so ever more of the file is tried until they fit. */
async function parseLegacy(source: ByteSource): Promise<unknown> {
  for (let guess = FIRST_GUESS_BYTES; ; guess *= 8) {
    const length = Math.min(guess, LIMITS.tensorIndexBytes);
    const head = new Cursor(await source.read(0, length));
    try {
      return parseLegacyPickles(source, head);
    } catch (error) {
      if (!head.ranOut || length >= source.size) throw error;
      if (length === LIMITS.tensorIndexBytes) throw longPickle();
    }
  }
}

export async function readTorchFile(source: ByteSource): Promise<TensorFile> {
  const parse = isZip(await source.read(0, 4)) ? parseZip : parseLegacy;
  const { views, metadata } = flatten(await parse(source));
  return { tensors: await readViews(views, source.size), metadata };
}
