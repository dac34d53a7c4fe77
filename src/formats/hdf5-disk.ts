// h5wasm has a build that writes to the disk itself, but when a write fails there, HDF5 can no
// longer close the file: its descriptor and its space are held until the process ends. So we use
// the build whose files are in memory, and pass the reads and writes of one such file on to the
// disk. HDF5 is told that all went well, and the caller learns the truth from `check`.

import { ftruncateSync, readSync, writeSync } from "node:fs";

type Transfer = (
  stream: unknown,
  heap: Int8Array,
  start: number,
  length: number,
  position: number,
) => number;

/** The operations that Emscripten's file system looks up on each file. */
interface EmscriptenNode {
  stream_ops: { read: Transfer; write: Transfer };
  node_ops: { setattr(node: unknown, attributes: { size?: number }): void };
}

export interface DiskLink {
  /** Throws the first error of the disk, if there has been one. */
  check(): void;
}

/** Makes `node`, a file of Emscripten's, keep its content in the open file `descriptor`. */
export function linkToDisk(node: unknown, descriptor: number): DiskLink {
  const file = node as EmscriptenNode;
  let failure: unknown;

  function attempt<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      failure ??= error;
      return undefined;
    }
  }

  // HDF5 asks again for the rest of a short read or write.
  file.stream_ops = {
    ...file.stream_ops,
    read: (_, heap, start, length, position) =>
      attempt(() =>
        readSync(descriptor, heap.subarray(start, start + length), 0, length, position),
      ) ?? 0,
    write: (_, heap, start, length, position) =>
      attempt(() =>
        writeSync(descriptor, heap.subarray(start, start + length), 0, length, position),
      ) ?? length,
  };
  file.node_ops = {
    ...file.node_ops,
    setattr(_, { size }): void {
      if (size !== undefined) attempt(() => ftruncateSync(descriptor, size));
    },
  };
  return {
    check(): void {
      if (failure !== undefined) throw failure;
    },
  };
}
