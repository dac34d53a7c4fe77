import { readFileSync } from "node:fs";

/** `maxRSS` would start from that of the process that started this one. */
export function peakMegabytes(): number {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))?.[1]) / 1000;
}
