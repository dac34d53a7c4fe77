// Decodes a window of a baseline JPEG. Blocks beside the window are only stepped over, and
// blocks below it are never reached. `src/formats/jpeg/decode.ts` lays out the arguments.

import { alignToByte, bytesLeft, decodeBlock, isCorrupt, openScan } from "./huffman";
import { inverseTransform } from "./idct";
import { convertRow, interleave, upsampleRow } from "./pixels";
import { buildQuantiser, buildTable, TABLE_BYTES } from "./tables";

// A component's record holds these pointers.
const DC_DEFINITION: usize = 0;
const AC_DEFINITION: usize = 4;
const QUANTISER_DEFINITION: usize = 8;
const PLANE: usize = 12;
const RECORD_BYTES: usize = 16;

const TABLES = memory.data(6 * <i32>TABLE_BYTES, 16);
const QUANTISERS = memory.data(3 * 128, 16);
/** With a spare slot. */
const BLOCK = memory.data(144, 16);

const PREDICTORS = memory.data(12, 4);

const DECODED = 0;
const TRUNCATED = 1;
const CORRUPT = 2;

/** Some encoders pad a scan. More than this means that decoding lost its way. */
const MAX_SPARE_BYTES = 16;

/** Decodes one component's blocks of a coding unit; with `target` 0, steps over them. */
function decodeBlocks(
  component: usize,
  tables: usize,
  across: i32,
  down: i32,
  target: usize,
  stride: i32,
): void {
  let dc = load<i32>(PREDICTORS + 4 * component);
  for (let y = 0; y < down; y++) {
    for (let x = 0; x < across; x++) {
      dc += decodeBlock(tables, tables + TABLE_BYTES, target !== 0 ? BLOCK : 0);
      if (target === 0) continue;
      store<i16>(BLOCK, dc);
      inverseTransform(BLOCK, QUANTISERS + 128 * component, target + 8 * (y * stride + x), stride);
    }
  }
  store<i32>(PREDICTORS + 4 * component, dc);
}

/**
 * @param scanTop End of a work area as large as the scan, with 8 KiB to spare.
 * @param across Horizontal sampling of the first component, 1 or 2. The others have 1.
 * @param stride Bytes per row in every plane.
 * @param rows Work space of four strides.
 */
export function decodeJpegScan(
  scan: usize,
  scanLength: i32,
  scanTop: usize,
  records: usize,
  components: i32,
  width: i32,
  height: i32,
  across: i32,
  down: i32,
  restartInterval: i32,
  isYCbCr: bool,
  left: i32,
  top: i32,
  right: i32,
  bottom: i32,
  stride: i32,
  rows: usize,
  target: usize,
): i32 {
  for (let c: usize = 0; c < <usize>components; c++) {
    const record = records + c * RECORD_BYTES;
    buildTable(load<usize>(record, DC_DEFINITION), TABLES + 2 * c * TABLE_BYTES, false);
    buildTable(load<usize>(record, AC_DEFINITION), TABLES + (2 * c + 1) * TABLE_BYTES, true);
    buildQuantiser(load<usize>(record, QUANTISER_DEFINITION), QUANTISERS + 128 * c);
  }
  // The two chroma components nearly always share their codes, and one table stays in the cache.
  const lastTables: usize =
    load<u64>(records + RECORD_BYTES) === load<u64>(records + 2 * RECORD_BYTES) ? 1 : 2;
  const opened = openScan(scan, scanLength, scanTop);
  const scanBottom = <usize>abs(opened);
  const unitColumns = (width + 8 * across - 1) / (8 * across);
  const unitRows = (height + 8 * down - 1) / (8 * down);
  // Upsampling looks one pixel beyond the window.
  const firstColumn = (left - across + 1) / (8 * across);
  const lastColumn = (right + across - 2) / (8 * across);
  const firstRow = (top - down + 1) / (8 * down);
  const lastRow = min(unitRows - 1, (bottom + down - 2) / (8 * down));
  // A scan without its end marker is trusted only if all of it decodes.
  const rowCount = opened < 0 ? unitRows : lastRow + 1;

  let untilRestart = 0;
  for (let row = 0; row < rowCount; row++) {
    for (let column = 0; column < unitColumns; column++) {
      if (untilRestart-- === 0) {
        alignToByte();
        store<u64>(PREDICTORS, 0);
        store<u32>(PREDICTORS, 0, 8);
        untilRestart = restartInterval - 1;
      }
      const wanted = row >= firstRow && column >= firstColumn && column <= lastColumn;
      for (let c: usize = 0; c < <usize>components; c++) {
        const record = records + c * RECORD_BYTES;
        const h = c === 0 ? across : 1;
        const v = c === 0 ? down : 1;
        const plane = load<usize>(record, PLANE) + 8 * (row * v * stride + column * h);
        decodeBlocks(
          c,
          TABLES + 2 * min(c, lastTables) * TABLE_BYTES,
          h,
          v,
          wanted ? plane : 0,
          stride,
        );
      }
      if (bytesLeft(scanBottom) < 0) return TRUNCATED;
    }
  }
  if (isCorrupt()) return CORRUPT;
  if (rowCount === unitRows && bytesLeft(scanBottom) > MAX_SPARE_BYTES) return CORRUPT;

  const count = right - left;
  for (let y = top; y < bottom; y++, target += count * components) {
    const first = load<usize>(records, PLANE) + y * stride + left;
    if (components === 1) {
      memory.copy(target, first, count);
      continue;
    }
    let second = load<usize>(records + RECORD_BYTES, PLANE) + (y / down) * stride;
    let third = load<usize>(records + 2 * RECORD_BYTES, PLANE) + (y / down) * stride;
    if (across === 2) {
      const farRow = max(0, min(((height + 1) >> 1) - 1, (y >> 1) + 2 * (y & 1) - 1));
      const toFar = (farRow - (y >> 1)) * stride;
      const from = left >> 1;
      const to = (right + 1) >> 1;
      const chromaWidth = (width + 1) >> 1;
      const sums = rows + 2 * stride;
      upsampleRow(second, down === 2 ? second + toFar : 0, from, to, chromaWidth, sums, rows);
      upsampleRow(
        third,
        down === 2 ? third + toFar : 0,
        from,
        to,
        chromaWidth,
        sums,
        rows + stride,
      );
      second = rows;
      third = rows + stride;
    }
    if (isYCbCr) convertRow(first, second + left, third + left, count, target);
    else interleave(first, second + left, third + left, count, target);
  }
  return DECODED;
}
