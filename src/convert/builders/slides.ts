import { groupBy } from "../../core/groups.ts";
import { isDicom } from "../../formats/dicom/header.ts";
import { isTiff } from "../../formats/tiff/directories.ts";
import { hasSlideExtension, withSlide } from "../../sources/open.ts";
import { isDicomName, readInstances } from "../../sources/readers/dicom-series.ts";
import { companionsOf } from "../../sources/slide-files.ts";
import { fileNameOf } from "../../storage/locations.ts";
import { type Builder, defineBuilder } from "../builder.ts";
import { requirePixelSize } from "../save-slide.ts";
import { isPicture } from "./pictures.ts";

function isSlideFile(file: string, head: Uint8Array): boolean {
  if (isDicom(head) || isDicomName(file) || /\.(png|jpe?g)$/i.test(file))
    return isTiff(head) && !isDicom(head);
  // A MIRAX slide is named by its preview, which is a JPEG.
  return isTiff(head) || (hasSlideExtension(file) && (!isPicture(head) || /\.mrxs$/i.test(file)));
}

/** The files of each DICOM slide, the largest level first. */
async function findDicomSlides(files: readonly string[]): Promise<string[][]> {
  const sound: string[] = [];
  for (const file of files)
    if ((await readInstances([file]).catch(() => [])).length > 0) sound.push(file);
  const instances = await readInstances(sound);
  const slides = groupBy(
    instances,
    ({ series, location }) => (isDicomName(location) && series) || location,
  );
  return [...slides.values()].map((own) => own.map(({ location }) => location));
}

export const slideBuilder: Builder = defineBuilder(
  "TIFF",
  "a TIFF or a slide",
  async function* ({ options, select, attempt }) {
    const singles = (await select(isSlideFile)).map((file) => [file]);
    const taken = new Set<string>();
    for (const own of [
      ...singles,
      ...(await findDicomSlides(await select((_, head) => isDicom(head)))),
    ]) {
      const [slide] = own;
      if (taken.has(slide)) continue;
      const consumedFiles = [...own, ...(await companionsOf(slide).catch(() => []))];
      if (
        !(await attempt(consumedFiles, () =>
          withSlide(slide, options, async (opened) => requirePixelSize(opened)),
        ))
      )
        continue;
      for (const file of consumedFiles) taken.add(file);
      yield { name: fileNameOf(slide), consumedFiles, slide };
    }
  },
);
