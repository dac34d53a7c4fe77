// Some scanners store full detail only where they found tissue, and the rest at coarser levels.

import { planResampling, resample } from "../imaging/resample.ts";
import type { Slide } from "./slide.ts";

/** The slide, with each tile that it does not store enlarged from the next level. */
export function withGapsFilled(slide: Slide): Promise<Slide> {
  const filled: Promise<Slide> = slide.view("filled", async (source) => ({
    ...source,
    async readTile(tile, window, sink) {
      const [level, coarser] = slide.levels.slice(tile.level);
      let isStored = false;
      await source.readTile(tile, window, (pixels) => {
        isStored = true;
        sink(pixels);
      });
      if (isStored || coarser === undefined) return;
      const x = tile.column * level.tileWidth + window.x;
      const y = tile.row * level.tileHeight + window.y;
      const [ratioX, ratioY] = [coarser.width / level.width, coarser.height / level.height];
      const plan = planResampling(coarser, { ...window, x, y }, ratioX, ratioY);
      sink(resample(await (await filled).readLevel(coarser.index, plan.source), plan));
    },
  }));
  return filled;
}
