import { HistoloomError, hasCode } from "../core/errors.ts";
import { openBytes } from "../storage/locations.ts";
import { listZip, openZipEntry } from "./torch/zip-reader.ts";

/** The wanted entries of an archive, whole, by name. */
export async function readZip(
  location: string,
  isWanted: (name: string) => boolean,
): Promise<Map<string, Uint8Array>> {
  const source = await openBytes(location);
  try {
    const contents = new Map<string, Uint8Array>();
    for (const [name, entry] of await listZip(source)) {
      if (isWanted(name))
        contents.set(name, await (await openZipEntry(source, entry)).read(0, entry.size));
    }
    return contents;
  } catch (cause) {
    if (!hasCode(cause, "corrupt", "unsupported", "too-large")) throw cause;
    const message = `${source.name} is no zip archive that can be read. Copy it again, or unpack it first.`;
    throw new HistoloomError(cause.code, message, { cause });
  } finally {
    await source.close();
  }
}
