// The first touch of fresh memory costs a fault for every 4 kB, which on a virtual machine can take
// longer than the work itself. Like NumPy, we ask Linux for pages of 2 MB where an array is large.

import { createRequire } from "node:module";
import { allocate } from "./buffers.ts";
import { lazy } from "./lazy.ts";

const SMALLEST_BYTES = 2 ** 24;
const PAGE_BYTES = 2n ** 21n;
const MADV_HUGEPAGE = 14;

/** Undefined on other systems, and without the optional koffi. */
const loadAdviser = lazy((): ((data: Float32Array) => void) | undefined => {
  if (process.platform !== "linux") return undefined;
  try {
    const koffi: typeof import("koffi") = createRequire(import.meta.url)("koffi");
    const madvise = koffi.load(null).func("int madvise(uintptr_t, size_t, int)");
    return (data) => {
      const start = BigInt(koffi.address(data));
      const skipped = (PAGE_BYTES - (start % PAGE_BYTES)) % PAGE_BYTES;
      const length = BigInt(data.byteLength) - skipped;
      madvise(start + skipped, length - (length % PAGE_BYTES), MADV_HUGEPAGE);
    };
  } catch {
    return undefined;
  }
});

/** As `allocate`, for a plane that may be very large. */
export function allocateFloats(length: number): Float32Array {
  const data = allocate(Float32Array, length);
  if (data.byteLength >= SMALLEST_BYTES) loadAdviser()?.(data);
  return data;
}
