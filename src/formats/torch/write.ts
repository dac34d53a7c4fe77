import { checkInteger } from "../../core/checks.ts";
import { HistoloomError } from "../../core/errors.ts";
import { bytesOf } from "../../core/raster.ts";
import { countOf, formatShape, type Tensor } from "../../core/tensor.ts";
import { beginFile, type PendingFile } from "../../storage/atomic.ts";
import { OP } from "./opcodes.ts";
import { contiguousStrides } from "./views.ts";
import { ZipWriter } from "./zip-writer.ts";

/** PyTorch names the folder after the file, which would make the bytes depend on the path. */
const FOLDER = "archive";
const STORAGE_KEY = "0";

type Instructions = readonly number[];

function integer(value: number): Instructions {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(BigInt(value));
  return value < 2 ** 31 ? [OP.BININT, ...bytes.subarray(0, 4)] : [OP.LONG1, 8, ...bytes];
}

function text(ascii: string): Instructions {
  return [OP.BINUNICODE, ...integer(ascii.length).slice(1), ...Buffer.from(ascii)];
}

function global(module: string, name: string): Instructions {
  return [OP.GLOBAL, ...Buffer.from(`${module}\n${name}\n`)];
}

function tuple(items: readonly Instructions[]): Instructions {
  return [OP.MARK, ...items.flat(), OP.TUPLE];
}

function call(callee: Instructions, args: readonly Instructions[]): Instructions {
  return [...callee, ...tuple(args), OP.REDUCE];
}

/** Keeps to the instructions that `torch.load(weights_only=True)` accepts. */
function tensorOf(shape: readonly number[], key: string): Instructions {
  const storageId = tuple([
    text("storage"),
    global("torch", "FloatStorage"),
    text(key),
    text("cpu"),
    integer(countOf(shape)),
  ]);
  const storage = [...storageId, OP.BINPERSID];
  const offset = integer(0);
  const sizes = tuple(shape.map(integer));
  const strides = tuple(contiguousStrides(shape).map(integer));
  const requiresGrad = [OP.NEWFALSE];
  const hooks = call(global("collections", "OrderedDict"), []);
  const rebuild = global("torch._utils", "_rebuild_tensor_v2");
  return call(rebuild, [storage, offset, sizes, strides, requiresGrad, hooks]);
}

async function beginArchive(zip: ZipWriter, content: Instructions): Promise<void> {
  await zip.beginEntry(`${FOLDER}/data.pkl`);
  await zip.append(Uint8Array.from([OP.PROTO, 2, ...content, OP.STOP]));
  await zip.beginEntry(`${FOLDER}/version`);
  await zip.append(Buffer.from("3\n"));
}

function dictionary(items: Instructions): Instructions {
  return [OP.EMPTY_DICT, OP.MARK, ...items, OP.SETITEMS];
}

/**
 * Writes a file that `torch.load` reads as a state dictionary.
 *
 * @param counters Make it a checkpoint: these whole numbers, with the tensors under `state_dict`.
 */
export async function writeTorchTensors(
  path: string,
  tensors: ReadonlyMap<string, Tensor>,
  counters?: Readonly<Record<string, number>>,
): Promise<void> {
  const items = [...tensors].flatMap(([name, { shape }], key) => [
    ...text(name),
    ...tensorOf(shape, String(key)),
  ]);
  const numbers = Object.entries(counters ?? {}).flatMap(([name, value]) => [
    ...text(name),
    ...integer(value),
  ]);
  const content = counters ? [...numbers, ...text("state_dict"), ...dictionary(items)] : items;
  const file = await beginFile(path);
  try {
    const zip = new ZipWriter(file);
    await beginArchive(zip, dictionary(content));
    for (const [key, { data }] of [...tensors.values()].entries()) {
      await zip.beginEntry(`${FOLDER}/data/${key}`);
      await zip.append(bytesOf(data));
    }
    await zip.finish();
    await file.commit();
  } finally {
    await file.discard();
  }
}

/**
 * Begins a file that `torch.load` reads as one float32 tensor. `append` takes its next bytes, row
 * by row, and `commit` fails unless they fill the shape. The same tensor gives the same bytes.
 */
export async function beginTorchTensor(
  path: string,
  shape: readonly number[],
): Promise<PendingFile> {
  for (const size of shape) checkInteger("A tensor's size", size, 0);
  const expectedBytes = countOf(shape) * Float32Array.BYTES_PER_ELEMENT;
  const file = await beginFile(path);
  const zip = new ZipWriter(file);
  try {
    await beginArchive(zip, tensorOf(shape, STORAGE_KEY));
    await zip.beginEntry(`${FOLDER}/data/${STORAGE_KEY}`);
  } catch (error) {
    await file.discard();
    throw error;
  }
  let givenBytes = 0;
  return {
    async append(content: Uint8Array | string): Promise<void> {
      const bytes = typeof content === "string" ? Buffer.from(content) : content;
      await zip.append(bytes);
      givenBytes += bytes.length;
    },
    async commit(): Promise<void> {
      if (givenBytes !== expectedBytes) {
        throw new HistoloomError(
          "invalid-argument",
          `Cannot write ${path}: the shape ${formatShape(shape)} takes ${expectedBytes} bytes, not ${givenBytes}. Append every row once.`,
        );
      }
      await zip.finish();
      await file.commit();
    },
    discard: () => file.discard(),
  };
}
