// The slides that a server keeps open: many, as each viewer may have another, within one budget of memory.

import type { Slide } from "../sources/slide.ts";
import type { ResourcePool } from "../storage/resource-pool.ts";
import type { ServerLimits } from "./server-ini.ts";

const MEBIBYTE = 2 ** 20;
/** For the caches of an image's frames, which it does not count itself. */
const FRAMES_BYTES = 64 * MEBIBYTE;
const DECODED_WHOLE = ["png", "jpeg"];

function bytesHeldBy({ cachedBytes, format, frames, width, height, channels }: Slide): number {
  const whole = DECODED_WHOLE.includes(format) ? width * height * channels : 0;
  return cachedBytes + whole + (frames.count > 1 ? FRAMES_BYTES : 0);
}

export function limitSlides(pool: ResourcePool<Slide>, limits: ServerLimits): void {
  pool.capacity = limits.open_slides;
  pool.budget = { most: limits.cache_mb * MEBIBYTE, weigh: bytesHeldBy };
}
