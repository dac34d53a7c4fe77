import { HistoloomError } from "../../core/errors.ts";
import {
  areaOf,
  boundsOf,
  gridCells,
  type Rect,
  relativeTo,
  type Size,
} from "../../core/geometry.ts";
import { LIMITS } from "../../core/limits.ts";
import {
  copyOf,
  createRaster,
  crop,
  type PixelSink,
  paste,
  type Raster,
  type SampleType,
  sampleTypeOf,
} from "../../core/raster.ts";
import { readStored } from "../../storage/byte-source.ts";
import {
  type Decompressor,
  decodeLzw,
  decodePackBits,
  decodeZstd,
  inflate,
} from "../compression.ts";
import { decodeJpeg } from "../jpeg/decode.ts";
import { completeJpeg, isWhole, type Jpeg } from "../jpeg/stream.ts";
import { decodeJpeg2000Window, readJpeg2000Size } from "../jpeg2000.ts";
import { damagedTiff, type TiffDirectory } from "./directories.ts";
import { readTiffLayout, rowBytesOf, type TiffLayout } from "./layout.ts";
import { applyPalette, interleavePlanes, unpackSamples } from "./samples.ts";
import { PHOTOMETRIC } from "./tags.ts";

const DECOMPRESSORS = {
  none: async (bytes) => bytes,
  lzw: decodeLzw,
  deflate: inflate,
  packbits: decodePackBits,
  zstd: decodeZstd,
} satisfies Record<string, Decompressor>;

/** Uncompressed planes are often stored as one strip, which can be cut anywhere. */
const CUT_STRIP_ROWS = 64;

/** Where each tile lies in the file, row by row and plane by plane. */
interface TileTable {
  readonly offsets: Float64Array;
  readonly lengths: Float64Array;
}

interface Parts extends TileTable {
  readonly jpegTables: Uint8Array;
  readonly colourMap: Float64Array;
}

function tilesPerPlane({ width, height, tileWidth, tileHeight }: TiffLayout): number {
  return Math.ceil(width / tileWidth) * Math.ceil(height / tileHeight);
}

async function readTileTable(directory: TiffDirectory, layout: TiffLayout): Promise<TileTable> {
  const offsets = await directory.numbers(layout.isTiled ? "TileOffsets" : "StripOffsets");
  const lengths = await directory.numbers(layout.isTiled ? "TileByteCounts" : "StripByteCounts");
  const expected = tilesPerPlane(layout) * layout.planes;
  if (offsets.length < expected || lengths.length < expected) {
    throw damagedTiff(
      directory.file,
      `a page lists fewer tiles than the ${expected} that it needs`,
    );
  }
  return { offsets, lengths };
}

function cutStrips({ offsets }: TileTable, cut: TiffLayout): TileTable {
  const strips = tilesPerPlane(cut);
  const stripBytes = rowBytesOf(cut) * cut.tileHeight;
  const lengths = new Float64Array(strips * cut.planes).fill(stripBytes);
  const starts = lengths.map((_, i) => offsets[Math.floor(i / strips)] + (i % strips) * stripBytes);
  return { offsets: starts, lengths };
}

/** The pixels of one TIFF directory. */
export class TiffImage {
  readonly directory: TiffDirectory;
  readonly layout: TiffLayout;
  /** Of decoded pixels, in which a palette has become RGB. */
  readonly channels: number;
  readonly sampleType: SampleType;
  readonly #parts: Parts;

  private constructor(directory: TiffDirectory, layout: TiffLayout, parts: Parts) {
    const hasPalette = layout.photometric === PHOTOMETRIC.palette;
    this.directory = directory;
    this.layout = layout;
    this.channels = hasPalette ? 3 : layout.samplesPerPixel;
    this.sampleType = hasPalette ? "uint8" : layout.sampleType;
    this.#parts = parts;
  }

  static async open(directory: TiffDirectory): Promise<TiffImage> {
    let layout = await readTiffLayout(directory);
    let table = await readTileTable(directory, layout);
    if (layout.codec === "none" && !layout.isTiled && layout.tileHeight === layout.height) {
      if (rowBytesOf(layout) * layout.height * layout.planes > directory.file.source.size) {
        throw damagedTiff(directory.file, "it is too short for the image that it declares");
      }
      layout = { ...layout, tileHeight: Math.min(layout.height, CUT_STRIP_ROWS) };
      table = cutStrips(table, layout);
    }
    const { tileWidth, tileHeight, samplesPerPixel, bitsPerSample } = layout;
    if (
      tileWidth * tileHeight * samplesPerPixel * Math.ceil(bitsPerSample / 8) >
      LIMITS.tileBytes
    ) {
      throw new HistoloomError(
        "too-large",
        `${directory.file.source.name} is stored in pieces of ${tileWidth}×${tileHeight} pixels, too large to decode. Export it as a tiled TIFF.`,
      );
    }
    const jpegTables = await directory.bytes("JPEGTables");
    const colourMap = await directory.numbers("ColorMap");
    return new TiffImage(directory, layout, { ...table, jpegTables, colourMap });
  }

  /** The same image, giving a palette's indices and not their colours. */
  withoutPalette(): TiffImage {
    if (this.layout.photometric !== PHOTOMETRIC.palette) return this;
    return new TiffImage(
      this.directory,
      { ...this.layout, photometric: PHOTOMETRIC.blackIsZero },
      this.#parts,
    );
  }

  /** The layout, with a way to read its tiles. */
  get tiles(): TiffLayout & Pick<TiffImage, "readTile"> {
    return { ...this.layout, readTile: this.readTile.bind(this) };
  }

  /** Decodes a `window` of a tile. Where the file stores no tile, `sink` is not called. */
  async readTile(column: number, row: number, window: Rect, sink: PixelSink): Promise<void> {
    const { layout } = this;
    const planes: Raster[] = [];
    for (let plane = 0; plane < layout.planes; plane++) {
      const stored = await this.#readStored(column, row, plane);
      if (stored === undefined) return;
      await this.#decode(stored, window, (pixels) => {
        this.#checkDecoded(pixels);
        if (layout.planes === 1) sink(this.#interpret(pixels));
        else planes.push(copyOf(pixels));
      });
    }
    if (layout.planes > 1) sink(this.#interpret(interleavePlanes(planes, layout)));
  }

  /** The whole image. For small ones, such as labels. */
  async readAll(): Promise<Raster> {
    const { tileWidth: width, tileHeight: height } = this.layout;
    const image = createRaster(this.layout, this.channels, this.sampleType);
    for (const cell of gridCells(boundsOf(image), { width, height })) {
      const sink: PixelSink = (pixels) => paste(image, pixels, cell.x, cell.y);
      await this.readTile(cell.column, cell.row, relativeTo(cell, cell), sink);
    }
    return image;
  }

  /** The stored tile as a JPEG file, if any browser would show it as `readTile` decodes it. */
  async readStoredJpeg(column: number, row: number): Promise<Uint8Array | undefined> {
    const { codec, planes, photometric, tileWidth, tileHeight } = this.layout;
    const isShownAsStored =
      photometric !== PHOTOMETRIC.whiteIsZero && photometric !== PHOTOMETRIC.palette;
    if (codec !== "jpeg" || planes > 1 || this.channels > 3 || !isShownAsStored) return undefined;
    const stored = await this.#readStored(column, row, 0);
    if (stored === undefined) return undefined;
    const jpeg = this.#completeJpeg(stored);
    const { width, height, isBaseline } = jpeg.header;
    const isSound = isBaseline && width === tileWidth && height === tileHeight && isWhole(jpeg);
    return isSound ? jpeg.bytes : undefined;
  }

  async #readStored(column: number, row: number, plane: number): Promise<Uint8Array | undefined> {
    const { layout } = this;
    const columns = Math.ceil(layout.width / layout.tileWidth);
    const index = plane * tilesPerPlane(layout) + row * columns + column;
    const { offsets, lengths } = this.#parts;
    return lengths[index] === 0
      ? undefined
      : readStored(this.directory.file.source, offsets[index], lengths[index]);
  }

  #completeJpeg(stored: Uint8Array): Jpeg {
    return completeJpeg(
      stored,
      this.#parts.jpegTables,
      this.layout.photometric === PHOTOMETRIC.rgb,
    );
  }

  /** A codec's own header must agree with the directory, or decoding could overrun or mislead. */
  #checkCodedSize(size: Size, channels: number, window: Rect): void {
    const { tileWidth, tileHeight, samplesPerPixel, planes } = this.layout;
    const covers = size.width >= window.x + window.width && size.height >= window.y + window.height;
    // Some writers pad a small tile or a last strip.
    const fits = areaOf(size) <= 4 * (tileWidth + 16) * (tileHeight + 16);
    if (!covers || !fits || channels !== samplesPerPixel / planes) {
      const found = `${size.width}×${size.height}×${channels}`;
      throw new HistoloomError("corrupt", `its size of ${found} is not the one declared`);
    }
  }

  async #decode(stored: Uint8Array, window: Rect, sink: PixelSink): Promise<void> {
    const { layout } = this;
    if (layout.codec === "jpeg") {
      const jpeg = this.#completeJpeg(stored);
      this.#checkCodedSize(jpeg.header, jpeg.header.components.length, window);
      return decodeJpeg(jpeg, window, sink);
    }
    if (layout.codec === "jpeg2000" || layout.codec === "jpeg2000-ycbcr") {
      const size = readJpeg2000Size(stored);
      this.#checkCodedSize(size, size.channels, window);
      const isYCbCr = layout.codec === "jpeg2000-ycbcr" || layout.photometric === PHOTOMETRIC.yCbCr;
      return decodeJpeg2000Window(stored, isYCbCr, window, sink);
    }
    const bytes = await DECOMPRESSORS[layout.codec](stored, rowBytesOf(layout) * layout.tileHeight);
    const rows = unpackSamples(bytes, layout, window.y + window.height);
    sink(areaOf(rows) === areaOf(window) ? rows : crop(rows, window));
  }

  #checkDecoded({ data, channels }: Raster): void {
    const { sampleType, samplesPerPixel, planes } = this.layout;
    if (sampleTypeOf(data) !== sampleType || channels !== samplesPerPixel / planes) {
      throw new HistoloomError("corrupt", "its samples are not of the kind declared");
    }
  }

  #interpret(pixels: Raster): Raster {
    const { photometric, sampleType, bitsPerSample } = this.layout;
    if (photometric === PHOTOMETRIC.palette) return applyPalette(pixels, this.#parts.colourMap);
    if (photometric === PHOTOMETRIC.whiteIsZero && sampleType.startsWith("uint")) {
      const { data, channels } = pixels;
      for (let i = 0; i < data.length; i += channels) data[i] = 2 ** bitsPerSample - 1 - data[i];
    }
    return pixels;
  }
}
