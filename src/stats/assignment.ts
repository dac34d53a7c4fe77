import { range } from "../core/groups.ts";

/**
 * The Hungarian method, by shortest augmenting paths: gives each row a column of its own, at the
 * least total cost. There must be no more rows than columns.
 */
export function assignColumns(costs: readonly (readonly number[])[]): number[] {
  const columns = costs[0]?.length ?? 0;
  const rowPrice = new Float64Array(costs.length);
  // One more column, from which each search starts.
  const columnPrice = new Float64Array(columns + 1);
  const holder = new Int32Array(columns + 1).fill(-1);

  for (const newcomer of costs.keys()) {
    const slack = new Float64Array(columns).fill(Infinity);
    const cameFrom = new Int32Array(columns);
    const isReached = new Uint8Array(columns + 1);
    let column = columns;
    holder[column] = newcomer;
    while (holder[column] >= 0) {
      isReached[column] = 1;
      const row = holder[column];
      let next = -1;
      for (let other = 0; other < columns; other++) {
        if (isReached[other]) continue;
        const reduced = costs[row][other] - rowPrice[row] - columnPrice[other];
        if (reduced < slack[other]) {
          slack[other] = reduced;
          cameFrom[other] = column;
        }
        if (next < 0 || slack[other] < slack[next]) next = other;
      }
      const step = slack[next];
      for (let other = 0; other <= columns; other++) {
        if (isReached[other]) {
          rowPrice[holder[other]] += step;
          columnPrice[other] -= step;
        } else slack[other] -= step;
      }
      column = next;
    }
    for (; column !== columns; column = cameFrom[column]) holder[column] = holder[cameFrom[column]];
  }
  return range(costs.length).map((row) => holder.indexOf(row));
}
