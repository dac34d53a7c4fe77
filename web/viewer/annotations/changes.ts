// Edits to shapes, and how they are carried over to what others have saved meanwhile.

import { newId, type Shape } from "./shapes.ts";

/** Without `before` it adds the shape, and without `after` it deletes it. */
export interface Change {
  readonly id: string;
  readonly before?: Shape;
  readonly after?: Shape;
}

/** The ids of two versions of a shape, which are both kept. One that was deleted has none. */
export interface Conflict {
  readonly mine?: string;
  readonly theirs?: string;
}

export function isSameShape(a: Shape | undefined, b: Shape | undefined): boolean {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}

export function byId(shapes: readonly Shape[]): Map<string, Shape> {
  return new Map(shapes.map((shape) => [shape.id, shape]));
}

export function applied(shapes: readonly Shape[], changes: Iterable<Change>): Shape[] {
  const result = byId(shapes);
  for (const { id, after } of changes) {
    if (after) result.set(id, after);
    else result.delete(id);
  }
  return [...result.values()];
}

/** What is left to do once the stored shapes are `theirs`. A shape that both changed is copied. */
export function rebase(
  mine: Iterable<Change>,
  theirs: readonly Shape[],
): { changes: Change[]; conflicts: Conflict[] } {
  const [stored, changes, conflicts] = [byId(theirs), [] as Change[], [] as Conflict[]];
  for (const change of mine) {
    const [{ before, after }, current] = [change, stored.get(change.id)];
    if (isSameShape(after, before) || isSameShape(after, current)) continue;
    if (isSameShape(before, current)) changes.push(change);
    else {
      const copy = after && { ...after, id: newId() };
      if (copy) changes.push({ id: copy.id, after: copy });
      conflicts.push({ mine: copy?.id, theirs: current?.id });
    }
  }
  return { changes, conflicts };
}
