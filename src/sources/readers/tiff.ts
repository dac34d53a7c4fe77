import { isTiff, readTiffDirectories } from "../../formats/tiff/directories.ts";
import type { SourceReader } from "../tile-source.ts";
import { readAperio } from "./aperio.ts";
import { readGeoTiff } from "./geotiff.ts";
import { readLeica } from "./leica.ts";
import { readNdpi } from "./ndpi.ts";
import { readOmeTiff } from "./ome-tiff.ts";
import { readPhilips } from "./philips.ts";
import { readPlainTiff } from "./plain-tiff.ts";
import type { TiffReader } from "./tiff-pyramid.ts";
import { readVentana } from "./ventana.ts";

/** OME comes first, since its XML may quote the description of the file that it was made from. */
const DIALECTS: readonly TiffReader[] = [
  readOmeTiff,
  readAperio,
  readNdpi,
  readLeica,
  readPhilips,
  readVentana,
  readGeoTiff,
];

export const readTiff: SourceReader = async (bytes, head, companions) => {
  if (!isTiff(head)) return undefined;
  const directories = await readTiffDirectories(bytes);
  for (const read of DIALECTS) {
    const source = await read(directories, companions);
    if (source) return source;
  }
  return readPlainTiff(directories);
};
