// A DICOM slide is a series of files: one for each level, and others for its label and overview.

import { dirname } from "node:path";
import type { DataSet } from "dicom-parser";
import { HistoloomError } from "../../core/errors.ts";
import type { Size } from "../../core/geometry.ts";
import { DICOM, isDicom, readDicomHeader } from "../../formats/dicom/header.ts";
import type { ByteSource } from "../../storage/byte-source.ts";
import { listFiles } from "../../storage/listing.ts";
import { fileNameOf, isHttp, openBytes } from "../../storage/locations.ts";

export interface Instance extends Size {
  readonly location: string;
  readonly header: DataSet;
  readonly series: string | undefined;
  /** `VOLUME`, `LABEL`, `OVERVIEW` or `THUMBNAIL`. */
  readonly flavour: string;
}

/** Undefined for a DICOM file that is no slide. */
export async function readInstance(
  source: ByteSource,
  location: string,
): Promise<Instance | undefined> {
  const header = await readDicomHeader(source);
  const [width, height] = [DICOM.TotalPixelMatrixColumns, DICOM.TotalPixelMatrixRows].map((tag) =>
    header.uint32(tag),
  );
  if (width === undefined || height === undefined) return undefined;
  return {
    location,
    header,
    width,
    height,
    series: header.string(DICOM.SeriesInstanceUID),
    flavour: header.string(DICOM.ImageType, 2) ?? "VOLUME",
  };
}

export function isDicomName(location: string): boolean {
  return /\.dcm$/i.test(fileNameOf(location));
}

/** Those of the files that are readable parts of a slide, the largest first. */
export async function readInstances(locations: readonly string[]): Promise<Instance[]> {
  const instances: Instance[] = [];
  for (const location of locations) {
    const source = await openBytes(location);
    try {
      const instance = isDicom(await source.read(0, 132)) && (await readInstance(source, location));
      if (instance) instances.push(instance);
    } catch (error) {
      if (!(error instanceof HistoloomError && error.code === "corrupt")) throw error;
    } finally {
      await source.close();
    }
  }
  return instances.sort(
    (a, b) => Number(b.flavour === "VOLUME") - Number(a.flavour === "VOLUME") || b.width - a.width,
  );
}

/** A web server lists no folders, so a file there stands alone. */
export async function readSiblings({ location, series }: Instance): Promise<Instance[]> {
  if (isHttp(location) || series === undefined) return [];
  const names = (await listFiles(dirname(location), async () => false)).filter(
    (file) => isDicomName(file) && fileNameOf(file) !== fileNameOf(location),
  );
  return (await readInstances(names)).filter((instance) => instance.series === series);
}
