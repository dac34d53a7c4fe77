// Winograd's minimal filtering (Lavin and Gray, 2016). A 3×3 convolution of a 6×6 tile gives 4×4
// pixels for 36 products per pair of channels, where the direct form takes 144. The transforms cost
// the same for any number of channels, so it pays only in wide layers.

import { countOf } from "../../core/tensor.ts";
import { isFixed } from "../dimensions.ts";
import { withGradient } from "../gradients.ts";
import type { Graph, Value } from "../graph.ts";
import { add } from "./arithmetic.ts";
import { matmul, matmulTransposed } from "./matrices.ts";
import { gather, pad, reshape, transpose } from "./shapes.ts";
import type { Window } from "./windows.ts";

type Matrix = readonly (readonly number[])[];

const MIN_CHANNELS = 128;
const MIN_SIDE = 7;
const MIN_PIXELS = 512;
const OUTPUT_SIDE = 4;
const TILE_SIDE = 6;
/** Counts from the end, where a row of zeros is added. */
const NO_ROW = -1;

/** With infinity, where polynomials are evaluated. These round less than the usual integers. */
const POINTS = [0, Math.SQRT1_2, -Math.SQRT1_2, Math.SQRT2, -Math.SQRT2];

function range(count: number): number[] {
  return [...Array(count).keys()];
}

/** Takes a polynomial's `count` coefficients to its values at the points. */
function evaluation(count: number): Matrix {
  const atInfinity = range(count).map((power) => Number(power === count - 1));
  return [...POINTS.map((point) => range(count).map((power) => point ** power)), atInfinity];
}

function polynomialWith(roots: readonly number[]): number[] {
  const one = range(TILE_SIDE).map((power) => Number(power === 0));
  return roots.reduce((p, root) => p.map((value, i) => (p[i - 1] ?? 0) - root * value), one);
}

/** The Lagrange polynomial of each point. */
function interpolation(): Matrix {
  const finite = POINTS.map((point) => {
    const others = POINTS.filter((other) => other !== point);
    const peak = others.reduce((product, other) => product * (point - other), 1);
    return polynomialWith(others).map((value) => value / peak);
  });
  return [...finite, polynomialWith(POINTS)];
}

/** The matrix that applies another both down and across a flattened tile. */
function downAndAcross(graph: Graph, matrix: Matrix): Value {
  const rows = matrix.flatMap((down) =>
    matrix.map((across) => down.flatMap((a) => across.map((b) => a * b))),
  );
  return graph.constant({
    data: Float32Array.from(rows.flat()),
    shape: [rows.length, rows[0].length],
  });
}

/** @param tiles With the places within a tile varying slowest. */
function transform(matrix: Matrix, tiles: Value): Value {
  return matmul(downAndAcross(tiles.graph, matrix), reshape(tiles, [TILE_SIDE ** 2, -1]));
}

/** Like `gather`, with zeros for `NO_ROW`. As the rows are known, its gradient need not scatter. */
function pickRows(table: Value, rows: readonly number[]): Value {
  const count = table.shape[0] as number;
  const source = rows.includes(NO_ROW)
    ? pad(table, [
        [0, 1],
        [0, 0],
      ])
    : table;
  return withGradient(gather(source, table.graph.integers(rows)), [table], (dy) => {
    const uses = range(count).map((): number[] => []);
    for (const [position, row] of rows.entries()) uses[row]?.push(position);
    const most = uses.reduce((largest, { length }) => Math.max(largest, length), 0);
    const padded = pad(dy, [
      [0, 1],
      [0, 0],
    ]);
    const parts = range(most).map((turn) =>
      gather(padded, dy.graph.integers(uses.map((use) => use[turn] ?? NO_ROW))),
    );
    return [parts.reduce((total, part) => add(total, part))];
  });
}

export function suitsWinograd(
  x: Value,
  filters: Value,
  { kernel, stride, padding, dilation }: Window,
): boolean {
  const isPlain = kernel === 3 && stride === 1 && padding === 1 && dilation === 1;
  const isWide = filters.shape
    .slice(0, 2)
    .every((channels) => (channels as number) >= MIN_CHANNELS);
  const fillsTiles = x.shape.slice(2).every((side) => isFixed(side) && side >= MIN_SIDE);
  const { tuning } = x.graph;
  // Filters that change must be transformed in every run, which only enough pixels repay.
  const repays =
    tuning?.weights === "fixed" || countOf(x.shape.toSpliced(1, 1) as number[]) >= MIN_PIXELS;
  return tuning !== undefined && isPlain && isWide && fillsTiles && repays;
}

export function convolveByWinograd(x: Value, filters: Value, bias?: Value): Value {
  const [outputs, inputs] = filters.shape;
  const [height, width] = x.shape.slice(2) as number[];
  const [down, across] = [height, width].map((side) => Math.ceil(side / OUTPUT_SIDE));
  // Pixels come first, so that each of them is one block of all images and channels.
  const pixels = transpose(reshape(x, [-1, height * width]), [1, 0]);
  const sources = range(TILE_SIDE ** 2).flatMap((place) =>
    range(down * across).map((tile) => {
      const row = OUTPUT_SIDE * Math.floor(tile / across) + Math.floor(place / TILE_SIDE) - 1;
      const column = OUTPUT_SIDE * (tile % across) + (place % TILE_SIDE) - 1;
      return row >= 0 && row < height && column >= 0 && column < width
        ? row * width + column
        : NO_ROW;
    }),
  );
  const targets = range(height * width).map((pixel) => {
    const [row, column] = [Math.floor(pixel / width), pixel % width];
    const tile = Math.floor(row / OUTPUT_SIDE) * across + Math.floor(column / OUTPUT_SIDE);
    return ((row % OUTPUT_SIDE) * OUTPUT_SIDE + (column % OUTPUT_SIDE)) * down * across + tile;
  });

  const tiles = transform(interpolation(), pickRows(pixels, sources));
  const weights = matmulTransposed(
    downAndAcross(x.graph, evaluation(3)),
    reshape(filters, [-1, 9]),
  );
  const products = matmulTransposed(
    reshape(tiles, [TILE_SIDE ** 2, -1, inputs]),
    reshape(weights, [-1, outputs, inputs]),
  );
  const toPixels = range(OUTPUT_SIDE).map((power) =>
    evaluation(OUTPUT_SIDE).map((row) => row[power]),
  );
  const results = reshape(transform(toPixels, products), [OUTPUT_SIDE ** 2 * down * across, -1]);
  const y = reshape(transpose(pickRows(results, targets), [1, 0]), [-1, outputs, height, width]);
  return bias ? add(y, reshape(bias, [-1, 1, 1])) : y;
}
