import { HistoloomError } from "../core/errors.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { fileNameOf, openBytes } from "../storage/locations.ts";
import { readPlainImage } from "./plain-image.ts";
import { type OpenOptions, Slide } from "./slide.ts";
import { readTiff } from "./tiff.ts";
import type { SourceReader } from "./tile-source.ts";

/** Formats are told by their content, never by their extension. */
const READERS: readonly SourceReader[] = [readTiff, readPlainImage];

const HEAD_BYTES = 16;

/** Slides that no reader takes are listed too, so that they are reported and not passed over. */
const SLIDE_EXTENSION =
  /\.(svs|tiff?|btf|tf8|png|jpe?g|ndpi|scn|mrxs|bif|vms|vmu|svslide|qptiff|czi|vsi|isyntax|dcm)$/i;

export function hasSlideExtension(path: string): boolean {
  return SLIDE_EXTENSION.test(path);
}

/** The file's name less its extension. Other dots stay. */
export function slideNameOf(location: string): string {
  return fileNameOf(location).replace(SLIDE_EXTENSION, "");
}

async function openSource(bytes: ByteSource, options: OpenOptions): Promise<Slide> {
  if (bytes.size === 0) {
    throw new HistoloomError("corrupt", `${bytes.name} is an empty file. Copy the slide again.`);
  }
  const head = await bytes.read(0, HEAD_BYTES);
  for (const read of READERS) {
    const source = await read(bytes, head);
    if (source) return new Slide(bytes, source, options);
  }
  throw new HistoloomError(
    "unsupported",
    `${bytes.name} is not a readable SVS, TIFF, PNG or JPEG. If it is damaged, copy it again; otherwise export it in one of those formats.`,
  );
}

/**
 * Opens a slide or a plain image, from a path or an `http(s)://` address. Only its header is read.
 * Close it when done.
 *
 * @throws {HistoloomError} `not-found`, `io`, `unsupported`, `corrupt` or `too-large`.
 */
export async function openSlide(location: string, options: OpenOptions = {}): Promise<Slide> {
  const bytes = await openBytes(location);
  try {
    return await openSource(bytes, options);
  } catch (error) {
    await bytes.close();
    throw error;
  }
}

/** Opens a slide for the duration of `work`. */
export async function withSlide<T>(
  location: string,
  options: OpenOptions,
  work: (slide: Slide) => Promise<T>,
): Promise<T> {
  const slide = await openSlide(location, options);
  try {
    return await work(slide);
  } finally {
    await slide.close();
  }
}
