import { createHash } from "node:crypto";
import { openFile } from "../storage/file.ts";

const SAMPLE_BYTES = 2 ** 14;

/** Recognises a copy by its size and samples of its start, middle and end. Null if it cannot be read. */
export async function fingerprintOf(path: string): Promise<string | null> {
  const file = await openFile(path).catch(() => undefined);
  if (file === undefined) return null;
  try {
    const hash = createHash("sha1").update(String(file.size));
    const last = Math.max(0, file.size - SAMPLE_BYTES);
    for (const offset of new Set([0, Math.floor(last / 2), last]))
      hash.update(await file.read(offset, SAMPLE_BYTES));
    return file.size > 0 ? hash.digest("base64") : null;
  } catch {
    return null;
  } finally {
    await file.close();
  }
}
