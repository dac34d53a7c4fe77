import { buildTiff, rawPage } from "../support/tiff.ts";

/** A Leica slide of 128×96 pixels at 0.5 µm, of which `image` is the scanned part, from (40, 20). */
export function croppedSlide(image) {
  const { width, height } = image;
  const ImageDescription = `<scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01">
<collection sizeX="64000" sizeY="48000"><image>
<pixels><dimension sizeX="${width}" sizeY="${height}" r="0" ifd="0"/></pixels>
<view sizeX="${500 * width}" sizeY="${500 * height}" offsetX="20000" offsetY="10000"/>
</image></collection></scn>`;
  return buildTiff([rawPage(image, 32, { ImageDescription })]);
}
