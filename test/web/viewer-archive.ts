// Small synthetic images of each kind that the viewer treats differently.

import { mkdirSync } from "node:fs";
import { Catalogue } from "../../src/catalogue/catalogue.ts";
import { createApp } from "../../src/server/app.ts";
import { paintImage } from "../support/images.ts";
import { buildTiff, rawPage } from "../support/tiff.ts";

const flat = (level, width = 64, height = 64) => ({
  width,
  height,
  channels: 1,
  data: new Uint8Array(width * height).fill(level),
});

/** A Leica slide of 400×300 pixels of 0.5 µm, whose scan of 256² starts at (100, 40). */
export function offsetSlide() {
  const image = (ifd, view) =>
    `<image><pixels><dimension ifd="${ifd}"/></pixels><view ${view}/></image>`;
  const description = `<scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01"><collection sizeX="200000" sizeY="150000">
    ${image(0, 'sizeX="200000" sizeY="150000" offsetX="0" offsetY="0"')}
    ${image(1, 'sizeX="128000" sizeY="128000" offsetX="50000" offsetY="20000"')}</collection></scn>`;
  const pink = (side) => paintImage(side, side, () => [220, 150, 190]);
  return buildTiff([
    rawPage(pink(32), 32, { ImageDescription: description }),
    rawPage(pink(256), 64),
  ]);
}

/** Two channels at three depths. Frame f is 40 + 30f all over. */
export const channelStack = () =>
  buildTiff(
    [0, 1, 2, 3, 4, 5].map((frame) =>
      rawPage(flat(40 + 30 * frame), 64, { ImageDescription: "ImageJ=1\nchannels=2\nslices=3\n" }),
    ),
  );

/** Three slices of 64², with pixels of 0.5 by 2 mm, at −600, 40 and 400 Hounsfield units. */
export function ctVolume() {
  const header = `ObjectType = Image\nNDims = 3\nDimSize = 64 64 3\nElementSpacing = 0.5 2 5\nElementType = MET_SHORT\nElementDataFile = LOCAL\n`;
  const voxels = new Int16Array(3 * 64 ** 2).map((_, i) => [-600, 40, 400][i >> 12]);
  return Buffer.concat([Buffer.from(header), Buffer.from(voxels.buffer)]);
}

/** The middle of pixel (32, 32) is where UTM zone 33's meridian, 15° E, meets 42° N. Its bands are 50, 100 and 150. */
export function writeMap(temp, folder) {
  temp.write(`${folder}/bands.tif`, buildTiff([rawPage(paintImage(64, 64, () => [50, 100, 150]))]));
  const bands = ["Red", "Green", "Blue"].map(
    (
      colour,
      i,
    ) => `<VRTRasterBand dataType="Byte" band="${i + 1}"><ColorInterp>${colour}</ColorInterp>
      <SimpleSource><SourceFilename relativeToVRT="1">bands.tif</SourceFilename><SourceBand>${i + 1}</SourceBand></SimpleSource></VRTRasterBand>`,
  );
  temp.write(
    `${folder}/map.vrt`,
    `<VRTDataset rasterXSize="64" rasterYSize="64"><SRS>EPSG:32633</SRS>
      <GeoTransform>499675, 10, 0, 4650101.22, 0, -10</GeoTransform>${bands.join("")}</VRTDataset>`,
  );
}

/** An Aperio slide of 0.5 µm pixels, with a label of 24×16 that borrows the bytes of its first tile. */
export function labelledSlide(image) {
  return buildTiff([
    rawPage(image, 128, { ImageDescription: "Aperio Image Library|AppMag = 20|MPP = 0.5" }),
    {
      ...{ ImageWidth: 24, ImageLength: 16, SamplesPerPixel: 3, BitsPerSample: [8, 8, 8] },
      ...{ Photometric: 2, RowsPerStrip: 16, ImageDescription: "Aperio\nlabel 24x16" },
      ...{ StripOffsets: 8, StripByteCounts: 24 * 16 * 3, tiles: [Buffer.alloc(1)] },
    },
  ]);
}

export function writeFiles(temp, folder, files) {
  mkdirSync(temp(folder));
  for (const [name, content] of Object.entries(files)) temp.write(`${folder}/${name}`, content);
}

/** Serves on loopback. `idOf` takes a file's name. */
export async function serveArchive(path, options) {
  const catalogue = await Catalogue.open(path, options);
  await catalogue.refresh();
  const app = createApp(catalogue);
  const url = await app.listen({ host: "127.0.0.1", port: 0 });
  const idOf = (name) => catalogue.db.value("SELECT id FROM items WHERE name = ?", name);
  const itemUrl = (name, route) => `${url}/api/v1/item/${idOf(name)}/${route}`;
  return { catalogue, url, idOf, itemUrl, close: () => app.close() };
}
