// Focus maps of a study's slides, as overlays for the viewer.

import { boundsOf } from "../core/geometry.ts";
import { range } from "../core/groups.ts";
import type { Mask, Plane } from "../core/raster.ts";
import {
  checkBatchOptions,
  type FocusBatch,
  type FocusBatchOptions,
  type MappedFile,
} from "../focus/batch.ts";
import { resolveFocusOptions } from "../focus/options.ts";
import { densityPicture, JET } from "../focus/pictures.ts";
import { outputOf, saveSlideFocus } from "../focus/save.ts";
import { mapTiled, summaryOf, withFocusPool } from "../focus/tasks.ts";
import { encodeImage } from "../formats/images.ts";
import { maskOverWindow } from "../imaging/stretched-mask.ts";
import { type FileFailure, failureOf } from "../sources/batch.ts";
import { withSlide } from "../sources/open.ts";
import { type OverlayLegend, saveOverlay } from "./overlays.ts";
import { FILES } from "./results.ts";
import { requireStudy } from "./study.ts";

const STOPS = 9;

const LEGEND: OverlayLegend = {
  kind: "scale",
  entries: range(STOPS).map((stop) => {
    const at = 3 * Math.round((255 * stop) / (STOPS - 1));
    const label = stop === 0 ? "Least sharp" : stop === STOPS - 1 ? "Sharpest" : undefined;
    return { colour: `rgb(${JET.subarray(at, at + 3).join(", ")})`, label };
  }),
};

function encodeOverlay(density: Plane, tissue: Mask | undefined): Promise<Uint8Array> {
  const { data: colours, width, height } = densityPicture(density);
  const shown = tissue && maskOverWindow(tissue, density, boundsOf(density)).data;
  const data = new Uint8Array(4 * width * height);
  for (let pixel = 0; pixel < width * height; pixel++) {
    if (shown?.[pixel] === 0) continue;
    for (let c = 0; c < 3; c++) data[4 * pixel + c] = colours[3 * pixel + c];
    data[4 * pixel + 3] = 255;
  }
  return encodeImage({ data, width, height, channels: 4 }, "png");
}

/** Gives each finished slide the overlay "Focus". With an `outputFolder`, its maps are saved there too. */
export async function mapStudyFocus(
  path: string,
  options: FocusBatchOptions = {},
): Promise<Omit<FocusBatch, "results">> {
  checkBatchOptions(options);
  const [study, settings] = [await requireStudy(path), resolveFocusOptions(options)];
  const done = new Set(
    (await study.readRows()).flatMap((row) => (row.status === "done" ? row.slide_id : [])),
  );
  const slides = study.manifest.slides.filter(({ id }) => done.has(id));
  const [images, failures]: [MappedFile[], FileFailure[]] = [[], []];
  await withFocusPool(options.workers, async (pool) => {
    for (const [completed, { id, location }] of slides.entries()) {
      const folder = study.folderOf(id);
      const open = { skipBadTiles: options.skipBadTiles ?? study.manifest.settings.skipBadTiles };
      const onProgress = (own: number): void =>
        options.onProgress?.({
          completed,
          total: slides.length,
          path: location,
          share: (completed + own) / slides.length,
        });
      await withSlide(location, open, async (slide) => {
        const tissue = options.includeGlass ? undefined : await folder.readMask(FILES.tissue);
        const map = await mapTiled(pool, slide, { location, open }, settings, {
          ...options,
          tissue,
          onProgress,
        });
        await saveOverlay(folder, "Focus", await encodeOverlay(map.density, tissue), LEGEND);
        const output = outputOf(id, options);
        if (output) await saveSlideFocus(slide, map, output);
        images.push({
          input: slide.name,
          name: id,
          ...summaryOf(map),
          mapDownsample: map.mapDownsample,
        });
      }).catch((error) => failures.push(failureOf(location, error)));
    }
  });
  return { images, failures };
}
