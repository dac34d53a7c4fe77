import { HistoloomError, hasCode } from "../core/errors.ts";
import type { ByteSource } from "../storage/byte-source.ts";
import { openBytes } from "../storage/locations.ts";
import { isSafetensors, readSafetensors } from "./safetensors.ts";
import { damaged, type TensorFile, truncated } from "./stored-tensors.ts";
import { isTorchFile, readTorchFile } from "./torch/read.ts";

export type { TensorFile };

const HEAD_BYTES = 256;
/** A safetensors file with no tensors: the length of its header, and `{}`. */
const SMALLEST_FILE_BYTES = 10;

/** Says what a file is instead. Most are downloads that went wrong. */
function explainUnknown(head: Uint8Array): HistoloomError {
  const text = new TextDecoder().decode(head).trimStart();
  const unsupported = (message: string): HistoloomError =>
    new HistoloomError("unsupported", message);
  if (head.length === 0) return damaged("it is empty");
  if (text.startsWith("version https://git-lfs")) {
    return unsupported(
      'it is a Git LFS pointer, not the data. Run "git lfs pull" in its repository, or use "histoloom models pull".',
    );
  }
  if (/^<(!doctype html|!--|html|head|body)/i.test(text)) {
    return unsupported(
      "it is an HTML page, such as a login or preview page. Download the raw file instead.",
    );
  }
  if (head.length < SMALLEST_FILE_BYTES) return truncated();
  return unsupported(
    "it is neither a safetensors nor a PyTorch file. Save the tensors in one of those formats.",
  );
}

async function readByContent(source: ByteSource): Promise<TensorFile> {
  const head = await source.read(0, HEAD_BYTES);
  // Safetensors comes first because it opens with a length, which can look like any signature.
  if (isSafetensors(head)) return readSafetensors(source);
  if (isTorchFile(head)) return readTorchFile(source);
  throw explainUnknown(head);
}

/**
 * Reads a safetensors or PyTorch file, whatever its extension. float16 and bfloat16 widen to
 * float32, and bool becomes uint8. Every tensor is contiguous and has an array of its own.
 *
 * @param location A path or an `http(s)://` address.
 */
export async function readTensorFile(location: string): Promise<TensorFile> {
  const source = await openBytes(location);
  try {
    return await readByContent(source);
  } catch (cause) {
    if (!hasCode(cause, "corrupt", "unsupported", "too-large")) throw cause;
    throw new HistoloomError(cause.code, `Cannot read ${source.name}: ${cause.message}`, { cause });
  } finally {
    await source.close();
  }
}
