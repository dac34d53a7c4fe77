// ONNX files with the outputs of HoVer-Net or CellViT.

import { HistoloomError } from "../core/errors.ts";
import { expand, type Size } from "../core/geometry.ts";
import type { Labels, Plane, RgbImage } from "../core/raster.ts";
import { formatShape, type Tensor } from "../core/tensor.ts";
import type { DeviceOptions } from "../nn/devices.ts";
import { isFixed } from "../nn/dimensions.ts";
import { digestOfOnnx, type OnnxFile } from "../nn/onnx/file.ts";
import { openSession, type Session } from "../nn/session.ts";
import { isUrl } from "../storage/locations.ts";
import { meansUnderBoxes } from "./embeddings.ts";
import { labelByHoVer } from "./hover.ts";
import type { NucleiModel } from "./model.ts";
import { joinMaps, planesOf, type Tiling, type WindowMaps } from "./tiled-maps.ts";

const OUTPUT_NAMES = { nuclei: /^np|binary/i, hover: /^hv/i, tokens: /token/i };
const USUAL_SIDE = 256;
const LEAST_MARGIN = 32;

function toChannelsFirst({ data, shape }: Tensor): Tensor {
  const [, height, width, channels] = shape;
  if (channels > 2) return { data, shape };
  const area = height * width;
  return {
    data: data.map((_, i) => data[(i % area) * channels + Math.floor(i / area)]),
    shape: [1, channels, height, width],
  };
}

/** From logits or probabilities, of both classes or of nuclei alone. */
function probabilityOf([first, second]: readonly Plane[]): Plane {
  const { data } = second ?? first;
  const isProbability = data.every(
    (p, i) => p >= 0 && p <= 1 && (!second || Math.abs(p + first.data[i] - 1) < 1e-3),
  );
  const fromLogit = (logit: number, i: number): number =>
    1 / (1 + Math.exp((second ? first.data[i] : 0) - logit));
  return { ...first, data: isProbability ? data : data.map(fromLogit) };
}

/** Gives the function that runs one window, and the window's side. */
function predictorOf(
  session: Session,
  name: string,
): { side: number; predict(window: RgbImage, withTokens: boolean): Promise<WindowMaps> } {
  const [nuclei, hover, tokens] = Object.values(OUTPUT_NAMES).map(
    (pattern) => session.outputs.find((port) => pattern.test(port.name))?.name,
  );
  const [input] = session.inputs;
  if (
    !nuclei ||
    !hover ||
    session.inputs.length !== 1 ||
    input.type !== "float32" ||
    input.shape.length !== 4
  ) {
    const ports = [...session.inputs, ...session.outputs]
      .map((port) => `${port.name} ${formatShape(port.shape)}`)
      .join(", ");
    const message = `${name} is no nuclei model: it has ${ports}. It needs one input of float32 images, and the outputs np and hv, or nuclei_binary_map and hv_map.`;
    throw new HistoloomError("unsupported", message);
  }
  const isChannelsLast = input.shape[3] === 3;
  const side = input.shape.slice(2, 3).find(isFixed) ?? USUAL_SIDE;
  // HoVer-Net scales its input itself.
  const scale = (level: number): number => (/binary/i.test(nuclei) ? level / 127.5 - 1 : level);
  return {
    side,
    async predict({ data: pixels }, withTokens) {
      const area = side ** 2;
      const data = new Float32Array(3 * area).map((_, i) =>
        scale(pixels[isChannelsLast ? i : 3 * (i % area) + Math.floor(i / area)]),
      );
      const wanted = [nuclei, hover, ...(withTokens && tokens ? [tokens] : [])];
      const outputs = await session.run(
        { [input.name]: { data, shape: isChannelsLast ? [1, side, side, 3] : [1, 3, side, side] } },
        wanted,
      );
      const [classes, offsets, grid] = wanted.map((output) =>
        planesOf(toChannelsFirst(outputs[output] as Tensor)),
      );
      const inset = (side - offsets[0].width) / 2;
      return {
        heads: { planes: [probabilityOf(classes), ...offsets], stride: 1, inset },
        ...(grid && { tokens: { planes: grid, stride: side / grid[0].width, inset: 0 } }),
      };
    },
  };
}

function nearest({ data, width: columns, height: rows }: Labels, { width, height }: Size): Labels {
  const sourceOf = (position: number, from: number, to: number): number =>
    Math.floor(((position + 0.5) * from) / to);
  const labels = new Int32Array(width * height).map(
    (_, i) =>
      data[
        sourceOf(Math.floor(i / width), rows, height) * columns +
          sourceOf(i % width, columns, width)
      ],
  );
  return { data: labels, width, height };
}

export async function openHoVerModel(
  file: OnnxFile,
  location: string,
  mpp: number,
  options: DeviceOptions,
): Promise<NucleiModel> {
  const session = await openSession(isUrl(location) ? file.bytes : location, {
    ...options,
    name: file.name,
  });
  try {
    const { side, predict } = predictorOf(session, file.name);
    const trial = await predict(
      { data: new Uint8Array(3 * side ** 2), width: side, height: side, channels: 3 },
      true,
    );
    const margin = Math.max(LEAST_MARGIN, trial.heads.inset);
    const tiling: Tiling = {
      core: { width: side - 2 * margin, height: side - 2 * margin },
      windowOf: (core) => ({ ...expand(core, margin), width: side, height: side }),
    };
    if (tiling.core.width < 1)
      throw new HistoloomError(
        "unsupported",
        `${file.name} takes only ${side} pixels a side. Export it for 256.`,
      );
    return {
      device: session.device,
      notice: session.notice,
      id: await digestOfOnnx({ mpp }, file, location),
      mpp,
      embeddingWidth: trial.tokens?.planes.length,
      predict: (image, withTokens) =>
        joinMaps(image, tiling, (window) => predict(window, withTokens)),
      label: ({ heads: { planes } }, size) =>
        nearest(labelByHoVer(planes[0], planes[1], planes[2]), size),
      embed: ({ tokens }, { labels, regions }, zoom) =>
        Float32Array.from(meansUnderBoxes(labels, regions.length, tokens, zoom).flat()),
      close: session.close,
    };
  } catch (error) {
    await session.close();
    throw error;
  }
}
