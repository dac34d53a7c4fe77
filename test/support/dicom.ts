// Writes small synthetic DICOM files, in explicit little endian.

import { DICOM } from "../../src/formats/dicom/tags.ts";

const SHORTS = /^(Rows|Columns|Bits|SamplesPerPixel|PixelRepresentation|PlanarConfiguration)/;

function encodeValue(keyword, value) {
  if (ArrayBuffer.isView(value))
    return [keyword === "PixelData" ? "OW" : "OF", Buffer.from(value.buffer)];
  if (SHORTS.test(keyword)) return ["US", Buffer.from(Uint16Array.of(value).buffer)];
  if (keyword === "TemporalPositionIndex") return ["UL", Buffer.from(Uint32Array.of(value).buffer)];
  if (!keyword.endsWith("Sequence")) return ["LO", Buffer.from([value].flat().join("\\"))];
  const items = value
    .map(encodeDataSet)
    .flatMap((item) => [Buffer.from(Uint32Array.of(0xe000fffe, item.length).buffer), item]);
  return ["SQ", Buffer.concat(items)];
}

export function encodeDataSet(attributes) {
  const entries = Object.entries(attributes).filter(([, value]) => value !== undefined);
  const elements = entries
    .sort(([a], [b]) => (DICOM[a] < DICOM[b] ? -1 : 1))
    .flatMap(([keyword, value]) => {
      const [kind, bytes] = encodeValue(keyword, value);
      const length = bytes.length + (bytes.length % 2);
      const tag = [1, 5].map((at) => Number.parseInt(DICOM[keyword].slice(at, at + 4), 16));
      const size = /^(O|SQ)/.test(kind) ? [0, length & 0xffff, length >> 16] : [length];
      const head = Uint16Array.of(...tag, Buffer.from(kind).readUInt16LE(), ...size);
      return [Buffer.from(head.buffer), Buffer.concat([bytes], length)];
    });
  return Buffer.concat(elements);
}

/** An axial slice of 3×2 pixels at height `z`, which are all `z` too. */
export function sliceAt(z, attributes = {}) {
  return {
    SOPClassUID: "1.2.840.10008.5.1.4.1.1.2",
    StudyInstanceUID: "1.2",
    SeriesInstanceUID: "1.2.3",
    ImagePositionPatient: [0, 0, z],
    Rows: 2,
    Columns: 3,
    BitsAllocated: 16,
    PixelRepresentation: 1,
    PixelData: new Int16Array(6).fill(z),
    ...attributes,
  };
}

export function encodeDicom(attributes) {
  const meta = encodeDataSet({ TransferSyntaxUID: "1.2.840.10008.1.2.1" });
  return Buffer.concat([Buffer.alloc(128), Buffer.from("DICM"), meta, encodeDataSet(attributes)]);
}
