import { truncated } from "../stored-tensors.ts";

/** Reads little-endian fields one after another, and never past the end. */
export class Cursor {
  readonly #bytes: Buffer;
  position: number = 0;
  /** Whether a read failed for lack of bytes, so that a longer part of the file might succeed. */
  ranOut: boolean = false;

  constructor({ buffer, byteOffset, length }: Uint8Array) {
    this.#bytes = Buffer.from(buffer, byteOffset, length);
  }

  get remaining(): number {
    return this.#bytes.length - this.position;
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    if (length > this.remaining) {
      this.ranOut = true;
      throw truncated();
    }
    this.position += length;
    return this.position - length;
  }

  /** Past 2⁵³ the result is rounded, and still too large to be any size or offset. */
  unsigned(size: 1 | 2 | 4 | 8): number {
    if (size === 8) return Number(this.#bytes.readBigUInt64LE(this.skip(8)));
    return this.#bytes.readUIntLE(this.skip(size), size);
  }

  /** A view, not a copy. */
  bytes(length: number): Uint8Array {
    return this.#bytes.subarray(this.skip(length), this.position);
  }

  text(length: number, encoding: "utf8" | "latin1" = "utf8"): string {
    return this.#bytes.toString(encoding, this.skip(length), this.position);
  }

  line(): string {
    const end = this.#bytes.indexOf("\n", this.position);
    return this.text(end < 0 ? Infinity : end + 1 - this.position).slice(0, -1);
  }

  /** Whether the text is anywhere in the bytes, read or not. */
  includes(text: string): boolean {
    return this.#bytes.includes(text);
  }
}
