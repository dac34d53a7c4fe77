// The headers of a JPEG 2000 codestream (ITU-T T.800, annex A), of the kind that scanners write:
// one tile of 8-bit grey or colour, whose components are all coded alike.

import type { Size } from "../../core/geometry.ts";

export interface Codestream extends Size {
  /** How many pixels across a sample of each component covers: 1 or 2. */
  readonly spans: readonly number[];
  /** Of the wavelet transform. There is one resolution more. */
  readonly decompositions: number;
  readonly layers: number;
  /** What the packets are ordered by, slowest first. */
  readonly order: readonly ("layer" | "resolution" | "component")[];
  readonly block: Size;
  readonly isLossless: boolean;
  readonly hasComponentTransform: boolean;
  /** Of each band, from the coarsest. A `step` of 0 stands for no quantisation. */
  readonly quantisers: readonly { readonly planes: number; readonly step: number }[];
  readonly packets: Buffer;
}

const MARKERS = {
  start: 0xff4f,
  size: 0xff51,
  coding: 0xff52,
  quantisation: 0xff5c,
  tile: 0xff90,
  data: 0xff93,
};
/** Lengths of tile parts and of packets, and comments. */
const IDLE_MARKERS = [0xff55, 0xff57, 0xff58, 0xff64];

/** The standard's five progressions, as they run when a resolution has a single precinct. */
const ORDERS: readonly Codestream["order"][] = [
  ["layer", "resolution", "component"],
  ["resolution", "layer", "component"],
  ["resolution", "component", "layer"],
  ["component", "resolution", "layer"],
  ["component", "resolution", "layer"],
];

/** What the kernels' buffers and words hold. */
const MAX = { side: 4096, blockSide: 64, planes: 24, decompositions: 12, layers: 64 };

interface Sections {
  readonly segments: ReadonlyMap<number, Buffer>;
  readonly packets: Buffer;
}

function split(stream: Buffer): Sections | undefined {
  const segments = new Map<number, Buffer>();
  let [at, end] = [2, stream.length];
  while (at + 4 <= stream.length) {
    const marker = stream.readUInt16BE(at);
    if (marker === MARKERS.data) {
      const isOnlyPart = end <= stream.length && stream[end + 1] !== (MARKERS.tile & 0xff);
      return isOnlyPart ? { segments, packets: stream.subarray(at + 2, end) } : undefined;
    }
    const segment = stream.subarray(at + 4, at + 2 + stream.readUInt16BE(at + 2));
    if (marker === MARKERS.tile && segment.length === 8)
      end = segment.readUInt32BE(2) ? at + segment.readUInt32BE(2) : end;
    if (Object.values(MARKERS).includes(marker)) segments.set(marker, segment);
    else if (!IDLE_MARKERS.includes(marker)) return undefined;
    at += 4 + segment.length;
  }
  return undefined;
}

function readSize(segment?: Buffer): Pick<Codestream, "width" | "height" | "spans"> | undefined {
  if (segment?.length !== 39 && segment?.length !== 45) return undefined;
  const [width, height, x, y, tileWidth, tileHeight] = [2, 6, 10, 14, 18, 22].map((at) =>
    segment.readUInt32BE(at),
  );
  const spans = [segment[37], segment[40], segment[43]].filter((span) => span !== undefined);
  const isSuitable =
    x + y === 0 &&
    width <= Math.min(tileWidth, MAX.side) &&
    height <= Math.min(tileHeight, MAX.side) &&
    segment.readUInt16BE(34) === spans.length &&
    spans.every(
      (span, i) =>
        (span === 1 || (span === 2 && i > 0)) &&
        segment[36 + 3 * i] === 7 &&
        segment[38 + 3 * i] === 1,
    );
  return isSuitable ? { width, height, spans } : undefined;
}

function readQuantisers(segment: Buffer, bands: number): Codestream["quantisers"] | undefined {
  const [style, guardBits] = [segment[0] & 31, segment[0] >> 5];
  if ((style !== 0 && style !== 2) || segment.length < 1 + bands * (style || 1)) return undefined;
  const quantisers = Array.from({ length: bands }, (_, band) => {
    const word = style ? segment.readUInt16BE(1 + 2 * band) : segment[1 + band] << 8;
    const exponent = word >> 11;
    const step = style && (1 + (word & 2047) / 2048) * 2 ** (8 - exponent);
    return { planes: exponent + guardBits - 1, step };
  });
  return quantisers.every(({ planes }) => planes <= MAX.planes) ? quantisers : undefined;
}

/** Undefined for any other kind of stream, a damaged one included. */
export function readCodestream(bytes: Uint8Array): Codestream | undefined {
  const stream = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const sections = stream.length > 2 && stream.readUInt16BE(0) === MARKERS.start && split(stream);
  if (!sections) return undefined;
  const size = readSize(sections.segments.get(MARKERS.size));
  const coding = sections.segments.get(MARKERS.coding);
  const quantisation = sections.segments.get(MARKERS.quantisation);
  // A longer segment lists precincts.
  if (!size || coding?.length !== 10 || !quantisation) return undefined;
  const [style, progression, , , transform, decompositions, across, down, blockStyle, wavelet] =
    coding;
  const [order, layers] = [ORDERS[progression], coding.readUInt16BE(2)];
  const block = { width: 2 ** (across + 2), height: 2 ** (down + 2) };
  const quantisers = readQuantisers(quantisation, 1 + 3 * decompositions);
  const isLossless = wavelet === 1;
  const isSuitable =
    style + blockStyle === 0 &&
    order !== undefined &&
    layers <= MAX.layers &&
    decompositions <= MAX.decompositions &&
    Math.max(block.width, block.height) <= MAX.blockSide &&
    quantisers?.every(({ step }) => (step === 0) === isLossless) &&
    (transform === 0 || size.spans.join() === "1,1,1");
  if (!isSuitable || !quantisers) return undefined;
  return {
    ...size,
    decompositions,
    layers,
    order,
    block,
    isLossless,
    hasComponentTransform: transform !== 0,
    quantisers,
    packets: sections.packets,
  };
}
