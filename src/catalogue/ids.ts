import { createHash } from "node:crypto";

/** Shaped like Girder's ids, and the same after a restart. */
export function idOf(key: string): string {
  return createHash("sha256").update(key).digest("hex").slice(0, 24);
}
