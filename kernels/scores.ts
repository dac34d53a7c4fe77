// The class of each pixel, from a network's coarse scores.

/** Blends two rows of each class's plane into `blended`, and notes each cell's winner as an i32. */
function blendRows(
  above: usize,
  below: usize,
  share: f32,
  classes: i32,
  planeBytes: i32,
  cells: i32,
  blended: usize,
  winners: usize,
): void {
  for (let at = 0; at < 4 * cells; at += 16) {
    let best = f32x4.splat(-Infinity);
    let winner = i32x4.splat(0);
    for (let label = 0; label < classes; label++) {
      const upper = v128.load(above + label * planeBytes + at);
      const change = f32x4.sub(v128.load(below + label * planeBytes + at), upper);
      const score = f32x4.add(upper, f32x4.mul(change, f32x4.splat(share)));
      v128.store(blended + 4 * label * (cells + 3) + at, score);
      winner = v128.bitselect(i32x4.splat(label), winner, f32x4.gt(score, best));
      best = f32x4.pmax(best, score);
    }
    v128.store(winners + at, winner);
  }
}

function winnerBetween(blended: usize, classes: i32, cells: i32, share: f32): i32 {
  let best: f32 = -Infinity;
  let winner = 0;
  for (let label = 0; label < classes; label++, blended += 4 * (cells + 3)) {
    const left = load<f32>(blended);
    const score = share === 0 ? left : left + (load<f32>(blended, 4) - left) * share;
    if (score > best) winner = label;
    best = max(best, score);
  }
  return winner;
}

/**
 * Writes, as a byte from 1, the class whose linearly interpolated score is highest.
 *
 * @param scores Planes of f32, one for each class, of `cells` × `cellRows`.
 * @param columns For each pixel of a row, its place among the cells, as an f32. So is `rows`.
 * @param work Room for `classes + 1` rows of `cells + 3` f32.
 */
export function pickClasses(
  scores: usize,
  classes: i32,
  cells: i32,
  cellRows: i32,
  columns: usize,
  width: i32,
  rows: usize,
  height: i32,
  work: usize,
  target: usize,
): void {
  const winners = work + 4 * classes * (cells + 3);
  for (let y = 0; y < height; y++, target += width) {
    const row = load<f32>(rows + 4 * y);
    const above = scores + 4 * cells * <i32>row;
    const below = scores + 4 * cells * <i32>ceil(row);
    blendRows(above, below, row - floor(row), classes, 4 * cells * cellRows, cells, work, winners);
    for (let x = 0; x < width; x++) {
      const column = load<f32>(columns + 4 * x);
      const left = 4 * <i32>column;
      let winner = load<i32>(winners + left);
      // A class that wins on both sides wins between them, which spares nearly every blend.
      if (winner !== load<i32>(winners + left, 4))
        winner = winnerBetween(work + left, classes, cells, column - floor(column));
      store<u8>(target + x, winner + 1);
    }
  }
}
