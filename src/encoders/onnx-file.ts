// Any ONNX file as an encoder. What the file does not declare is taken to be as is usual.

import { HistoloomError } from "../core/errors.ts";
import { countOf, formatShape, type Tensor } from "../core/tensor.ts";
import { isFixed } from "../nn/dimensions.ts";
import { digestOfOnnx, type OnnxFile, readOnnx, saveOnnx } from "../nn/onnx/file.ts";
import { openSession, type Port, type Tensors } from "../nn/session.ts";

import { fileNameOf, isUrl } from "../storage/locations.ts";
import {
  batchSizeOn,
  type EncoderModel,
  METADATA_KEY,
  type Remembered,
  rememberedAs,
} from "./model.ts";
import { checkApplicable, type EncoderChoice, IMAGENET, withOverrides } from "./options.ts";

const FEATURE_OUTPUT = /feat|embed|pooler/i;

interface ImageInput extends Port {
  readonly isChannelsLast: boolean;
  readonly fixedSide: number | undefined;
  readonly fixedBatch: number | undefined;
}

function imageInputOf({ name, inputs }: OnnxFile): ImageInput {
  const [{ shape = [], type = "" } = {}] = inputs;
  const isChannelsLast = shape[3] === 3 && shape[1] !== 3;
  const [channels, ...sides] = isChannelsLast ? [shape[3], shape[1], shape[2]] : shape.slice(1);
  const [fixedSide, otherSide = fixedSide] = sides.filter(isFixed);
  const isImage =
    shape.length === 0 || (shape.length === 4 && (channels === 3 || !isFixed(channels)));
  if (
    inputs.length === 1 &&
    isImage &&
    fixedSide === otherSide &&
    ["float32", "uint8"].includes(type)
  ) {
    return { ...inputs[0], isChannelsLast, fixedSide, fixedBatch: shape.slice(0, 1).find(isFixed) };
  }
  const found = inputs
    .map((input) => `${input.name} (${input.type} ${formatShape(input.shape)})`)
    .join(", ");
  const message = `${name} is no patch encoder: it takes ${found || "no input"}. Export it with one input of square RGB images, as float32 or uint8.`;
  throw new HistoloomError("unsupported", message);
}

function rememberedIn({ name, metadata }: OnnxFile): Partial<Remembered> {
  try {
    const remembered = JSON.parse(metadata[METADATA_KEY] ?? "{}");
    if ((remembered.formatVersion ?? 1) === 1) return remembered;
  } catch {}
  const message = `The settings in ${name} are damaged, or from a newer Histoloom. Export it again, or update Histoloom.`;
  throw new HistoloomError("unsupported", message);
}

function outputOf({ name, outputs }: OnnxFile, wanted: string | undefined): string {
  const names = outputs.map((output) => output.name);
  const chosen = wanted ?? names.find((output) => FEATURE_OUTPUT.test(output)) ?? names[0];
  if (names.includes(chosen)) return chosen;
  throw new HistoloomError(
    "invalid-argument",
    `${name} has no output "${chosen}". It has: ${names.join(", ")}.`,
  );
}

/** Pads the batch to the size that the file demands, in its layout and type. */
function toInput({ data, shape }: Tensor, input: ImageInput): Tensor<Float32Array | Uint8Array> {
  const [count, , side] = shape;
  const { fixedBatch = count, isChannelsLast, type } = input;
  if (fixedBatch === count && !isChannelsLast && type === "float32") return { data, shape };
  const area = side ** 2;
  const laidOut = new (type === "uint8" ? Uint8Array : Float32Array)(fixedBatch * 3 * area);
  for (let i = 0; i < data.length; i++) {
    const within = i % (3 * area);
    const position = isChannelsLast
      ? i - within + 3 * (within % area) + Math.floor(within / area)
      : i;
    laidOut[position] = type === "uint8" ? Math.round(data[i]) : data[i];
  }
  return {
    data: laidOut,
    shape: isChannelsLast ? [fixedBatch, side, side, 3] : [fixedBatch, 3, side, side],
  };
}

/** Tokens give their first, the class token, and maps give their means. */
function toVectors({ data, shape }: Tensor, count: number, isChannelsLast: boolean): Tensor {
  const size = countOf(shape.slice(1));
  const isMaps = shape.length === 4;
  const channelsFirst = isMaps && !isChannelsLast;
  const width = shape[channelsFirst ? 1 : shape.length - 1];
  const places = isMaps ? size / width : 1;
  const [channelStep, placeStep] = channelsFirst ? [places, 1] : [1, width];
  const vectors = new Float32Array(count * width).map((_, i) => {
    const start = Math.floor(i / width) * size + (i % width) * channelStep;
    let total = 0;
    for (let place = 0; place < places; place++) total += data[start + place * placeStep];
    return total / places;
  });
  return { data: vectors, shape: [count, width] };
}

export async function onnxModel(location: string, choice: EncoderChoice): Promise<EncoderModel> {
  const file = await readOnnx(location);
  const name = fileNameOf(location).replace(/\.onnx$/i, "");
  const input = imageInputOf(file);
  checkApplicable(choice, name, [
    "mean",
    "std",
    "outputName",
    ...(input.fixedSide ? [] : ["inputSize" as const]),
  ]);
  const remembered = rememberedIn(file);
  const bytesAsTheyAre = {
    ...IMAGENET,
    mean: [0, 0, 0],
    std: [1 / 255, 1 / 255, 1 / 255],
  } as const;
  const usual = {
    ...(input.type === "uint8" ? bytesAsTheyAre : IMAGENET),
    inputSize: input.fixedSide ?? IMAGENET.inputSize,
  };
  const preprocessing = withOverrides(withOverrides(usual, remembered), choice);
  const outputName = outputOf(file, choice.outputName ?? remembered.outputName);
  const settings = { preprocessing, outputName };
  return {
    name,
    preprocessing,
    digest: await digestOfOnnx(settings, file, location),
    async load(options) {
      const session = await openSession(isUrl(location) ? file.bytes : location, {
        ...options,
        name: file.name,
      });
      return {
        ...session,
        batchSize: input.fixedBatch ?? batchSizeOn(session),
        async run(images) {
          const fed = toInput(images, input);
          const { data, shape } = (await session.run({ [input.name]: fed }, [outputName]))[
            outputName
          ];
          if (
            data instanceof Float32Array &&
            shape[0] === fed.shape[0] &&
            shape.length >= 2 &&
            shape.length <= 4
          ) {
            return toVectors({ data, shape }, images.shape[0], input.isChannelsLast);
          }
          const message = `The output "${outputName}" of ${file.name} is not float32 features for each image. Choose another with --output-name.`;
          throw new HistoloomError("unsupported", message);
        },
      };
    },
    export: (path) => saveOnnx(path, file, rememberedAs(preprocessing, outputName)),
  };
}

/** Gives what a file must be fed for preprocessed images. */
export async function inputOf(location: string): Promise<(images: Tensor) => Tensors> {
  const input = imageInputOf(await readOnnx(location));
  return (images) => ({ [input.name]: toInput(images, input) });
}
