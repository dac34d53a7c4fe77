// Any other TIFF. Pages like the first are its frames, and smaller copies of them their levels.

import { groupBy } from "../../core/groups.ts";
import type { TiffDirectory } from "../../formats/tiff/directories.ts";
import { findFirst, parseXml } from "../../formats/xml.ts";
import { type FrameLayout, layoutOf } from "../frames.ts";
import type { TileSource } from "../tile-source.ts";
import { withFrames } from "./common.ts";
import { oriented } from "./orientation.ts";
import { openTiffPyramid, shapeOf, shrinkingLevels } from "./tiff-pyramid.ts";

const IMAGEJ_AXES = [
  ["C", "channels"],
  ["Z", "slices"],
  ["T", "frames"],
] as const;

/** ImageJ and Akoya's QPTIFF say what their pages are. */
async function layoutOfPages(pages: readonly TiffDirectory[]): Promise<FrameLayout> {
  const description = await pages[0].text("ImageDescription");
  if (description.includes("<PerkinElmer-QPI-ImageDescription")) {
    const texts = await Promise.all(pages.map((page) => page.text("ImageDescription")));
    const names = texts.map(
      (text) => findFirst(parseXml(pages[0].file.source.name, text), "Name")?.text,
    );
    return layoutOf([{ name: "C", length: pages.length }], names);
  }
  const axes = IMAGEJ_AXES.map(([name, key]) => ({
    name,
    length: Number(new RegExp(`^${key}=(\\d+)`, "m").exec(description)?.[1] ?? 1),
  }));
  const isStated =
    description.startsWith("ImageJ=") &&
    axes.reduce((count, { length }) => count * length, 1) === pages.length;
  return isStated ? layoutOf(axes) : { count: pages.length, axes: [] };
}

export async function readPlainTiff(directories: readonly TiffDirectory[]): Promise<TileSource> {
  const shapes = await Promise.all(directories.map(shapeOf));
  const [pages, ...others] = groupBy([...directories.entries()], ([i]) => shapes[i]).values();
  return withFrames(await layoutOfPages(pages.map(([, page]) => page)), async (frame) => {
    const [, page] = pages[frame];
    const children = await page.children();
    const later = others
      .filter(({ length }) => length >= pages.length)
      .map((alike) => alike[frame][1]);
    const levels = await shrinkingLevels(page, children.length > 0 ? children : later);
    return oriented(
      await openTiffPyramid({ format: "tiff", levels }),
      (await page.number("Orientation")) ?? 1,
    );
  });
}
