// From maps of logits and offsets to instances. `src/nuclei/votes.ts` describes the method.

function follow(position: i32, offset: f32, size: i32): i32 {
  return min(max(<i32>floor(<f32>position + offset + 0.5), 0), size - 1);
}

/** Gives each cell with a positive logit 1 more than the index of the cell that it votes for, and counts the votes. Both targets are zeroed. */
export function castVotes(
  logits: usize,
  across: usize,
  down: usize,
  width: i32,
  height: i32,
  hops: i32,
  choices: usize,
  votes: usize,
): void {
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      const voter = row * width + column;
      if (!(load<f32>(logits + 4 * voter) > 0)) continue;
      let cell = voter;
      for (let hop = 0, x = column, y = row; hop < hops; hop++) {
        x = follow(x, load<f32>(across + 4 * cell), width);
        y = follow(y, load<f32>(down + 4 * cell), height);
        cell = y * width + x;
      }
      store<i32>(choices + 4 * voter, cell + 1);
      store<f32>(votes + 4 * cell, load<f32>(votes + 4 * cell) + 1);
    }
  }
}

function mix(from: f32, to: f32, share: f32): f32 {
  return from + share * (to - from);
}

/**
 * Gives each pixel whose interpolated logit is positive the group of the nearest cell that has one.
 * `columns` and `rows` hold each pixel's position among the cells. The target is zeroed.
 */
export function paintGroups(
  groups: usize,
  logits: usize,
  cellsAcross: i32,
  columns: usize,
  width: i32,
  rows: usize,
  height: i32,
  target: usize,
): void {
  for (let y = 0; y < height; y++) {
    const row = load<f32>(rows + 4 * y);
    const nearRow = floor(row + 0.5);
    const near = 4 * cellsAcross * <i32>nearRow;
    const far = 4 * cellsAcross * <i32>(floor(row) + ceil(row) - nearRow);
    for (let x = 0; x < width; x++) {
      const column = load<f32>(columns + 4 * x);
      // Most pixels have no group in the two cells at and after them, in either row.
      const before = groups + 4 * <i32>column;
      if ((load<i64>(before + near) | load<i64>(before + far)) === 0) continue;
      const nearColumn = floor(column + 0.5);
      const here = 4 * <i32>nearColumn;
      const beside = 4 * <i32>(floor(column) + ceil(column) - nearColumn);
      let group = load<i32>(groups + near + here);
      if (group === 0) group = load<i32>(groups + near + beside);
      if (group === 0) group = load<i32>(groups + far + here);
      if (group === 0) group = load<i32>(groups + far + beside);
      if (group === 0) continue;
      const share = abs(column - nearColumn);
      const inNear = mix(load<f32>(logits + near + here), load<f32>(logits + near + beside), share);
      const inFar = mix(load<f32>(logits + far + here), load<f32>(logits + far + beside), share);
      if (mix(inNear, inFar, abs(row - nearRow)) > 0)
        store<i32>(target + 4 * (y * width + x), group);
    }
  }
}
