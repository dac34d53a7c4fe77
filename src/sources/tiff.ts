import { HistoloomError } from "../core/errors.ts";
import { isTiff, readTiffDirectories, type TiffDirectory } from "../formats/tiff/directories.ts";
import { readAperio } from "./aperio.ts";
import { openTiffPyramid, shrinkingLevels, type TiffReader } from "./tiff-pyramid.ts";
import type { SourceReader } from "./tile-source.ts";

const DIALECTS: readonly TiffReader[] = [readAperio];

/** Vendors whose files would open as plain TIFF, but with the wrong image or misplaced tiles. */
async function unreadVendor(first: TiffDirectory): Promise<string | undefined> {
  if (first.has("NdpiFormatFlag")) return "Hamamatsu NDPI";
  const description = await first.text("ImageDescription");
  if (description.includes("leica-microsystems.com/scn")) return "Leica SCN";
  if (description.includes("DPUfsImport")) return "Philips TIFF";
  if ((await first.text("Xmp")).includes("<iScan")) return "Ventana BIF";
  return undefined;
}

/** A vendor's dialect, or else the first page with the smaller copies of it that follow. */
export const readTiff: SourceReader = async (bytes, head) => {
  if (!isTiff(head)) return undefined;
  const directories = await readTiffDirectories(bytes);
  for (const read of DIALECTS) {
    const source = await read(directories);
    if (source) return source;
  }
  const [first, ...others] = directories;
  const vendor = await unreadVendor(first);
  if (vendor) {
    throw new HistoloomError(
      "unsupported",
      `${bytes.name} is a ${vendor} slide, which Histoloom cannot read. Export it as SVS or tiled TIFF.`,
    );
  }
  const children = await first.children();
  const levels = await shrinkingLevels(first, children.length > 0 ? children : others);
  return openTiffPyramid({ format: "tiff", levels });
};
