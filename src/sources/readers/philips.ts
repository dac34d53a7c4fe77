// Philips TIFF: levels are padded to whole tiles, so their true sizes come from the XML's spacings.

import type { TiffDirectory } from "../../formats/tiff/directories.ts";
import { findAll, parseXml, type XmlElement } from "../../formats/xml.ts";
import { blame, decodeEmbedded, pixelSizesOf } from "./common.ts";
import { openTiffPyramid, type TiffReader } from "./tiff-pyramid.ts";

const PICTURES = { label: "LABELIMAGE", macro: "MACROIMAGE" };

function attributeOf({ children }: XmlElement, name: string): string | undefined {
  return children.find(({ attributes }) => attributes.Name === name)?.text;
}

export const readPhilips: TiffReader = async (directories) => {
  const { name } = directories[0].file.source;
  const description = await directories[0].text("ImageDescription");
  if (!description.includes("DPUfsImport")) return undefined;
  const objects = findAll(parseXml(name, description), "DataObject");
  // Each is the spacing of rows and then of columns, in millimetres.
  const spacings = objects
    .filter(({ attributes }) => attributes.ObjectType === "PixelDataRepresentation")
    .map((level) =>
      (attributeOf(level, "DICOM_PIXEL_SPACING")?.match(/[\d.e+-]+/gi) ?? []).map(
        (mm) => 1000 * Number(mm),
      ),
    );
  const associated = new Map<string, TiffDirectory>();
  for (const page of directories.filter((own) => !own.has("TileWidth"))) {
    const kind = /^(Label|Macro)/.exec(await page.text("ImageDescription"))?.[1];
    if (kind) associated.set(kind.toLowerCase(), page);
  }
  const source = await openTiffPyramid({
    format: "philips",
    levels: [directories[0], ...directories.slice(1).filter((page) => page.has("TileWidth"))],
    associated,
    pixelSizes: pixelSizesOf(spacings[0]?.[1], spacings[0]?.[0]),
  });

  const [base] = source.info.levels;
  const levels = source.info.levels.map((level, i) => {
    const downsample = Math.round(spacings[i]?.[0] / spacings[0]?.[0]) || 2 ** i;
    const side = (full: number, padded: number): number =>
      Math.max(1, Math.min(padded, Math.floor(full / downsample)));
    return {
      ...level,
      width: side(base.width, level.width),
      height: side(base.height, level.height),
    };
  });
  const associatedImages = new Map(source.associatedImages);
  for (const [kind, type] of Object.entries(PICTURES)) {
    const picture = objects.find((object) => attributeOf(object, "PIM_DP_IMAGE_TYPE") === type);
    const data = picture && attributeOf(picture, "PIM_DP_IMAGE_DATA");
    if (data && !associatedImages.has(kind))
      associatedImages.set(kind, () =>
        decodeEmbedded(Buffer.from(data, "base64")).catch(blame(name)),
      );
  }
  return { ...source, info: { ...source.info, levels }, associatedImages };
};
