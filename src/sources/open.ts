import { HistoloomError, hasCode } from "../core/errors.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { listFiles } from "../storage/listing.ts";
import { displayNameOf, fileNameOf, isUrl, openBytes } from "../storage/locations.ts";
import { withBytes } from "../storage/streams.ts";
import { Companions, type FileGuard } from "./companions.ts";
import { readDicom } from "./readers/dicom.ts";
import { readMirax } from "./readers/mirax.ts";
import { readNitf } from "./readers/nitf.ts";
import { readOmeZarr } from "./readers/ome-zarr.ts";
import { openWithOpenSlide } from "./readers/openslide.ts";
import { readPlainImage } from "./readers/plain-image.ts";
import { readTiff } from "./readers/tiff.ts";
import { readVms } from "./readers/vms.ts";
import { openDicomVolume, readVolumeFile } from "./readers/volume.ts";
import { vrtReader } from "./readers/vrt.ts";
import { type OpenOptions, Slide } from "./slide.ts";
import { isZarrName, mainFileOf } from "./slide-files.ts";
import type { SourceReader, TileSource } from "./tile-source.ts";

/** Formats are told by their content where they can be. DICOM comes before TIFF, as a file can be both. */
const READERS: readonly SourceReader[] = [
  readMirax,
  readOmeZarr,
  readDicom,
  readVolumeFile,
  readTiff,
  readPlainImage,
  readVms,
  readNitf,
];

const PART_CACHE_BYTES = 16 * 2 ** 20;

/** A VRT's parts are single files and no VRTs, so that none can name itself. */
const readVrt = vrtReader(async (name, companions) => {
  const bytes = await companions.open(name);
  return new Slide(
    bytes,
    await openSource(bytes, companions, [readTiff, readPlainImage, readNitf]),
    { cacheBytes: PART_CACHE_BYTES },
  );
});

interface GuardedOptions extends OpenOptions {
  /** Is asked about each of the slide's files before it is read. */
  readonly guard?: FileGuard;
}

const HEAD_BYTES = 132;

/** Slides that no reader takes are listed too, so that they are reported and not passed over. */
export const SLIDE_EXTENSIONS: readonly string[] =
  "svs tif tiff btf tf8 png jpg jpeg ndpi scn mrxs bif vms vmu svslide qptiff czi vsi isyntax dcm zarr geotiff vrt ntf nitf".split(
    " ",
  );

const SLIDE_EXTENSION = new RegExp(`\\.(${SLIDE_EXTENSIONS.join("|")})$`, "i");

export function hasSlideExtension(path: string): boolean {
  return SLIDE_EXTENSION.test(path);
}

/** The file's name less its extension. Other dots stay. */
export function slideNameOf(location: string): string {
  return fileNameOf(location).replace(SLIDE_EXTENSION, "");
}

async function openSource(
  bytes: ByteSource,
  companions: Companions,
  readers: readonly SourceReader[],
): Promise<TileSource> {
  if (bytes.size === 0) {
    throw new HistoloomError("corrupt", `${bytes.name} is an empty file. Copy the slide again.`);
  }
  const head = await bytes.read(0, HEAD_BYTES);
  for (const read of readers) {
    const source = await read(bytes, head, companions);
    if (source) return source;
  }
  throw new HistoloomError(
    "unsupported",
    `${bytes.name} is not a readable slide or image. If it is damaged, copy it again; otherwise export it as SVS, DICOM or OME-TIFF.`,
  );
}

/** A folder of radiology DICOM files, whatever their names. */
async function openSeries(folder: string, options: GuardedOptions): Promise<Slide> {
  const [name, files] = [displayNameOf(folder), await listFiles(folder, async () => false)];
  for (const file of files) options.guard?.check(file);
  const source = isZarrName(folder) ? undefined : await openDicomVolume(name, files);
  if (source === undefined)
    throw new HistoloomError(
      "unsupported",
      `${name} is a folder, but not of one OME-Zarr image, DICOM slide or DICOM series. Name a file in it.`,
    );
  const version = `${files.length}-${await withBytes(files[0], async (first) => first.version)}`;
  return new Slide({ name, version, close: async () => {} }, source, options);
}

/**
 * Opens a slide, a volume or a plain image, from a path or an `http(s)://` or `s3://` address. Only its header is read.
 * Close it when done.
 *
 * @throws {HistoloomError} `not-found`, `io`, `unsupported`, `corrupt` or `too-large`.
 */
export async function openSlide(location: string, options: GuardedOptions = {}): Promise<Slide> {
  const main = await mainFileOf(location);
  if (main === undefined) return openSeries(location, options);
  options.guard?.check(main);
  const [bytes, companions] = [await openBytes(main), new Companions(main, options.guard)];
  async function close(): Promise<void> {
    await Promise.all([bytes.close(), companions.close()]);
  }
  const file = { name: displayNameOf(location), version: bytes.version, close };
  try {
    return new Slide(file, await openSource(bytes, companions, [...READERS, readVrt]), options);
  } catch (error) {
    await close();
    const other = hasCode(error, "unsupported") && !isUrl(main) && (await openWithOpenSlide(main));
    if (!other) throw error;
    return new Slide({ ...file, close: async () => other.close() }, other, options);
  }
}

/** Opens a slide for the duration of `work`. */
export async function withSlide<T>(
  location: string,
  options: GuardedOptions,
  work: (slide: Slide) => Promise<T>,
): Promise<T> {
  const slide = await openSlide(location, options);
  try {
    return await work(slide);
  } finally {
    await slide.close();
  }
}
