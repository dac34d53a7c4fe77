// A DICOM file up to its pixels, which may be gigabytes long.

import { inflateRawSync } from "node:zlib";
import type { DataSet, Element } from "dicom-parser";
import { HistoloomError } from "../../core/errors.ts";
import { lazy } from "../../core/lazy.ts";
import { LIMITS } from "../../core/limits.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { DICOM } from "./tags.ts";

export { DICOM };

export const SYNTAXES = {
  implicit: "1.2.840.10008.1.2",
  explicit: "1.2.840.10008.1.2.1",
  deflated: "1.2.840.10008.1.2.1.99",
  bigEndian: "1.2.840.10008.1.2.2",
} as const;

export interface DicomFile {
  readonly header: DataSet;
  /** What the header's offsets refer to. For a deflated file it is a copy in memory. */
  readonly source: ByteSource;
}

const FIRST_READ_BYTES = 2 ** 15;

const loadParser = lazy(async () => (await import("dicom-parser")).default);

export function isDicom(head: Uint8Array): boolean {
  return String.fromCharCode(...head.subarray(128, 132)) === "DICM";
}

/** Older archives hold data sets without the file's preamble. They start with a short value of group 8. */
function syntaxOfBare(head: Uint8Array): string | undefined {
  const start = String.fromCharCode(...head.subarray(0, 8));
  if (isDicom(head) || !start.startsWith("\x08\0") || head[3] !== 0 || head[7] !== 0)
    return undefined;
  if (/^[A-Z]{2}/.test(start.slice(4))) return SYNTAXES.explicit;
  return head[2] <= 0x16 && head[4] > 0 && head[5] + head[6] === 0 ? SYNTAXES.implicit : undefined;
}

export function isAnyDicom(head: Uint8Array): boolean {
  return isDicom(head) || syntaxOfBare(head) !== undefined;
}

export function itemsOf(parent: DataSet | undefined, sequence: string): DataSet[] {
  return parent?.elements[sequence]?.items?.flatMap(({ dataSet }) => dataSet ?? []) ?? [];
}

export function valueBytesOf(parent: DataSet | undefined, tag: string): Uint8Array | undefined {
  const element = parent?.elements[tag];
  return (
    element && parent.byteArray.subarray(element.dataOffset, element.dataOffset + element.length)
  );
}

export function pixelsOf({ elements }: DataSet): Element | undefined {
  return (
    elements[DICOM.PixelData] ??
    elements[DICOM.FloatPixelData] ??
    elements[DICOM.DoubleFloatPixelData]
  );
}

/** Where the data set starts, if it is deflated. */
function startOfDeflated(head: Uint8Array): number | undefined {
  if (
    !Buffer.from(head.buffer, head.byteOffset, Math.min(head.length, 1024)).includes(
      SYNTAXES.deflated,
    )
  )
    return undefined;
  // The parser would read on into the compressed bytes, so the length of the meta group is used.
  return isDicom(head) && head.length >= 144
    ? 144 + Buffer.from(head).readUInt32LE(140)
    : undefined;
}

async function inflated(source: ByteSource, start: number): Promise<ByteSource> {
  const stored = await source.read(start, LIMITS.tileBytes);
  try {
    const bytes = inflateRawSync(stored, { maxOutputLength: LIMITS.tileBytes });
    const read = async (offset: number, length: number): Promise<Uint8Array> =>
      new Uint8Array(bytes.subarray(offset, offset + length));
    return { ...source, size: bytes.length, read };
  } catch (cause) {
    throw new HistoloomError("corrupt", "its deflated data is cut, garbled or too large", {
      cause,
    });
  }
}

/** A header does not state its length, so ever more is read until it parses. A fault is a phrase. */
export async function openDicom(file: ByteSource): Promise<DicomFile> {
  const parser = await loadParser();
  const head = await file.read(0, FIRST_READ_BYTES);
  const start = startOfDeflated(head);
  const source = start === undefined ? file : await inflated(file, start);
  const TransferSyntaxUID = start === undefined ? syntaxOfBare(head) : SYNTAXES.explicit;
  const most = Math.min(source.size, LIMITS.headerValueBytes);
  for (let length = FIRST_READ_BYTES; ; length *= 4) {
    const bytes =
      length === FIRST_READ_BYTES && source === file
        ? head
        : await source.read(0, Math.min(length, most));
    let fault = "it is DICOM, but holds no image";
    try {
      // The parser's own inflating knows no limit.
      const header = parser.parseDicom(bytes, {
        untilTag: DICOM.PixelData,
        TransferSyntaxUID,
        inflater: () => new Uint8Array(),
      });
      if (pixelsOf(header)) return { header, source };
    } catch {
      fault = "its DICOM header is cut or garbled";
    }
    if (length >= most) throw new HistoloomError("corrupt", fault);
  }
}

export async function readDicomHeader(source: ByteSource): Promise<DataSet> {
  return (await openDicom(source)).header;
}
