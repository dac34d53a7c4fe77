// Sorts a codestream's packets into the code blocks of its bands (ITU-T T.800, annex B).

import type { GridCell, Size } from "../../core/geometry.ts";
import { range } from "../../core/groups.ts";
import { garbled } from "../compression.ts";
import type { Codestream } from "./codestream.ts";

/** Its rectangle is in its band's samples. */
export interface CodeBlock extends GridCell {
  /** A part for each layer that adds to it. */
  readonly parts: Uint8Array[];
  passes: number;
  planes: number;
  lengthBits: number;
}

export interface Band {
  /** 0 to 3 for LL, HL, LH and HH: bit 0 is set for high frequencies across, bit 1 down. */
  readonly kind: number;
  readonly planes: number;
  readonly step: number;
  readonly blocks: readonly CodeBlock[];
  readonly inclusion: TagTree;
  readonly missingPlanes: TagTree;
}

export interface Resolution extends Size {
  readonly bands: readonly Band[];
}

/** In a packet's header, a byte after 0xff holds only seven bits. */
class PacketReader {
  readonly #bytes: Uint8Array;
  #at: number = 0;
  #byte: number = 0;
  #spareBits: number = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get isAtEnd(): boolean {
    return this.#at >= this.#bytes.length;
  }

  bits(count: number): number {
    let value = 0;
    for (let i = 0; i < count; i++) {
      if (this.#spareBits === 0) {
        if (this.isAtEnd) throw garbled("JPEG 2000");
        this.#spareBits = this.#byte === 0xff ? 7 : 8;
        this.#byte = this.#bytes[this.#at++];
      }
      value = 2 * value + ((this.#byte >> --this.#spareBits) & 1);
    }
    return value;
  }

  endHeader(): void {
    if (this.#byte === 0xff) this.#at++;
    this.#byte = 0;
    this.#spareBits = 0;
  }

  take(length: number): Uint8Array {
    this.#at += length;
    if (this.#at > this.#bytes.length) throw garbled("JPEG 2000");
    return this.#bytes.subarray(this.#at - length, this.#at);
  }
}

/** A number for each block, coded as its excess over the least of each square that holds it. */
class TagTree {
  readonly #depth: number;
  readonly #nodes = new Map<number, { least: number; isKnown: boolean }>();

  constructor(side: number) {
    this.#depth = Math.ceil(Math.log2(side));
  }

  /** The block's number if that is below `limit`, and otherwise at least `limit`. */
  read(reader: PacketReader, { column, row }: GridCell, limit: number): number {
    let least = 0;
    for (let level = this.#depth; level >= 0; level--) {
      const key = (level << 24) | ((row >> level) << 12) | (column >> level);
      const node = this.#nodes.get(key) ?? { least, isKnown: false };
      this.#nodes.set(key, node);
      node.least = Math.max(node.least, least);
      while (!node.isKnown && node.least < limit) {
        if (reader.bits(1)) node.isKnown = true;
        else node.least++;
      }
      least = node.least;
    }
    return least;
  }
}

function createBand(stream: Codestream, size: Size, index: number, kind: number): Band {
  const { block, quantisers } = stream;
  const blocks: CodeBlock[] = [];
  // A tile has hundreds, so they are made without `gridCells`, which would take a tenth of the time.
  for (let row = 0, y = 0; y < size.height; row++, y += block.height) {
    for (let column = 0, x = 0; x < size.width; column++, x += block.width) {
      const width = Math.min(block.width, size.width - x);
      const height = Math.min(block.height, size.height - y);
      blocks.push({
        x,
        y,
        width,
        height,
        column,
        row,
        parts: [],
        passes: 0,
        planes: 0,
        lengthBits: 3,
      });
    }
  }
  const { planes, step } = quantisers[index];
  const side = Math.max(1, size.width / block.width, size.height / block.height);
  return {
    kind,
    planes,
    step,
    blocks,
    inclusion: new TagTree(side),
    missingPlanes: new TagTree(side),
  };
}

function createResolution(stream: Codestream, span: number, index: number): Resolution {
  const reduction = 2 ** (stream.decompositions - index);
  const width = Math.ceil(stream.width / span / reduction);
  const height = Math.ceil(stream.height / reduction);
  if (index === 0) return { width, height, bands: [createBand(stream, { width, height }, 0, 0)] };
  const bands = [1, 2, 3].map((kind) => {
    const size = { width: (width + 1 - (kind & 1)) >> 1, height: (height + 1 - (kind >> 1)) >> 1 };
    return createBand(stream, size, 3 * index - 3 + kind, kind);
  });
  return { width, height, bands };
}

function readPassCount(reader: PacketReader): number {
  let count = 1;
  for (const bits of [1, 1, 2, 5, 7]) {
    const more = reader.bits(bits);
    count += more;
    if (more < 2 ** bits - 1) break;
  }
  return count;
}

function readPacket(reader: PacketReader, { bands }: Resolution, layer: number): void {
  const lengths = new Map<CodeBlock, number>();
  for (const band of reader.bits(1) ? bands : []) {
    for (const block of band.blocks) {
      if (block.passes > 0) {
        if (!reader.bits(1)) continue;
      } else {
        if (band.inclusion.read(reader, block, layer + 1) > layer) continue;
        block.planes = band.planes - band.missingPlanes.read(reader, block, band.planes);
      }
      const passes = readPassCount(reader);
      block.passes += passes;
      while (reader.bits(1)) block.lengthBits++;
      if (block.passes > 3 * block.planes - 2 || block.lengthBits > 32) throw garbled("JPEG 2000");
      lengths.set(block, reader.bits(block.lengthBits + Math.floor(Math.log2(passes))));
    }
  }
  reader.endHeader();
  for (const [block, length] of lengths) block.parts.push(reader.take(length));
}

/** For each component, its resolutions from the coarsest. */
export function readPackets(stream: Codestream): Resolution[][] {
  const { spans, decompositions, layers, order } = stream;
  const components = spans.map((span) =>
    range(decompositions + 1).map((index) => createResolution(stream, span, index)),
  );
  const reader = new PacketReader(stream.packets);
  const counts = { layer: layers, resolution: decompositions + 1, component: spans.length };
  const place = { layer: 0, resolution: 0, component: 0 };
  const [slow, middle, fast] = order;
  for (place[slow] = 0; place[slow] < counts[slow]; place[slow]++) {
    for (place[middle] = 0; place[middle] < counts[middle]; place[middle]++) {
      for (place[fast] = 0; place[fast] < counts[fast]; place[fast]++) {
        readPacket(reader, components[place.component][place.resolution], place.layer);
      }
    }
  }
  return components;
}
