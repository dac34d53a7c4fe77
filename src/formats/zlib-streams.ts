// zlib and gzip streams of any length.

import { availableParallelism } from "node:os";
import { pipeline, Readable } from "node:stream";
import { promisify } from "node:util";
import { constants, createUnzip, deflateRaw } from "node:zlib";
import { mapInOrder } from "../core/concurrency.ts";
import { HistoloomError } from "../core/errors.ts";
import { withKernels } from "../core/kernels.ts";
import { type ByteStream, inPieces, PIECE_BYTES } from "../storage/streams.ts";

/** Deflate cannot shrink anything further. */
export const BEST_DEFLATE_RATIO = 1032;

const ZLIB_HEADER = Uint8Array.of(0x78, 0x5e);
const EMPTY_LAST_BLOCK = [0x03, 0x00];

const deflateOffThread = promisify(deflateRaw);

/** A stream that was cut just ends early, as some writers leave off its last block. A fault is a phrase. */
export async function* unzip(stream: ByteStream): ByteStream {
  const unzipper = createUnzip({ chunkSize: 2 ** 18, finishFlush: constants.Z_SYNC_FLUSH });
  try {
    yield* pipeline(Readable.from(stream, { highWaterMark: 1 }), unzipper, () => {});
  } catch (cause) {
    if (cause instanceof HistoloomError) throw cause;
    throw new HistoloomError("corrupt", "its compressed data is garbled", { cause });
  }
}

/** One zlib stream, whose pieces are compressed side by side as pigz does. */
export async function* deflateInParallel(stream: ByteStream, level: number): ByteStream {
  const options = { level, finishFlush: constants.Z_SYNC_FLUSH, chunkSize: PIECE_BYTES };
  let checksum = 1;
  yield ZLIB_HEADER;
  yield* mapInOrder(inPieces(stream, PIECE_BYTES), 2 + availableParallelism(), (piece) => {
    checksum = withKernels((kernels, scratch) =>
      kernels.adler32(checksum, scratch.put(piece), piece.length),
    );
    return deflateOffThread(piece, options);
  });
  yield Uint8Array.of(...EMPTY_LAST_BLOCK, ...[24, 16, 8, 0].map((shift) => checksum >>> shift));
}
