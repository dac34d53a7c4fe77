import { setFlagsFromString } from "node:v8";

/**
 * A sweep has a tiny heap and large arrays, so V8 would collect it fully, and recompile its
 * closures, on every tile: a quarter of the time on a busy core. The setting is process-wide,
 * which is why the command makes it and the library does not.
 */
export function tuneHeapForSweeps(): void {
  setFlagsFromString("--heap-growing-percent=600");
}
