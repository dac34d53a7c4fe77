// What this machine offers. Every part is loaded or run, never assumed from the platform.

import { statfs } from "node:fs/promises";
import { createRequire } from "node:module";
import { availableParallelism, tmpdir, totalmem } from "node:os";
import { messageOf } from "../core/errors.ts";
import { withKernels } from "../core/kernels.ts";
import { VERSION } from "../core/package.ts";
import { createRaster, type RgbImage } from "../core/raster.ts";
import { decodeImage, encodeImage, loadSharp } from "../formats/images.ts";
import { chooseDevice, type Device } from "../nn/devices.ts";
import { overflowsInInt8 } from "../nn/int8-support.ts";
import { withSegmenter } from "../nuclei/segmenter.ts";
import { hasOpenSlide } from "../sources/readers/openslide.ts";
import { queueStatus } from "./status.ts";

export interface MachineFinding {
  readonly name: string;
  /** What is `absent` only costs speed or a rare format. What is `broken` stops some commands. */
  readonly status: "ok" | "absent" | "broken";
  readonly detail: string;
  readonly remedy?: string;
}

interface Probe {
  readonly name: string;
  /** What it means if the probe throws. Default `broken`. */
  readonly failure?: "absent";
  readonly remedy: string;
  /** Says what it found. */
  run(): Promise<string>;
}

const OLDEST_NODE = "20.19";
const WORKER_GIGABYTES = 0.5;
const LEAST_FREE_GIGABYTES = 1;
const REINSTALL = "Install Histoloom again on this machine, with its optional dependencies.";

const require = createRequire(import.meta.url);

function demand(isMet: boolean, detail: string): string {
  if (isMet) return detail;
  throw new Error(detail);
}

function codec(name: string, uses: string, load: () => unknown): Probe {
  return {
    name,
    remedy: REINSTALL,
    run: () =>
      Promise.resolve()
        .then(load)
        .then(() => uses),
  };
}

function device(name: string, wanted: Device, remedy: string): Probe {
  async function run(): Promise<string> {
    const { notice } = await chooseDevice(wanted);
    return demand(!notice, notice ? "not available" : `--device ${wanted}`);
  }
  return { name, failure: "absent", remedy, run };
}

const PROBES: readonly Probe[] = [
  {
    name: "Node",
    remedy: `Install Node ${OLDEST_NODE} or later.`,
    run: async () =>
      demand(
        process.versions.node.localeCompare(OLDEST_NODE, "en", { numeric: true }) >= 0,
        `${process.version} on ${process.platform} ${process.arch}, with Histoloom ${VERSION}`,
      ),
  },
  {
    name: "Memory",
    failure: "absent",
    remedy: `A worker takes about ${WORKER_GIGABYTES} GB. Pass fewer --workers than there are cores.`,
    async run() {
      const gigabytes = Math.min(totalmem(), process.constrainedMemory() || Infinity) / 1e9;
      const cores = availableParallelism();
      return demand(
        gigabytes >= cores * WORKER_GIGABYTES,
        `${gigabytes.toFixed(1)} GB for ${cores} cores`,
      );
    },
  },
  {
    name: "Scratch space",
    failure: "absent",
    remedy: "Remote files and studies on S3 pass through there. Point TMPDIR at a larger disk.",
    async run() {
      const { bavail, bsize } = await statfs(tmpdir());
      const gigabytes = (bavail * bsize) / 1e9;
      return demand(
        gigabytes >= LEAST_FREE_GIGABYTES,
        `${gigabytes.toFixed(1)} GB free in ${tmpdir()}`,
      );
    },
  },
  {
    name: "SIMD kernels",
    remedy: "They need SSE4.1 or NEON. In a clone, run npm run build.",
    run: async () => withKernels(() => "JPEG, JPEG 2000 and LZW tiles, filters, search"),
  },
  {
    name: "Pictures",
    remedy: REINSTALL,
    async run() {
      const image = createRaster({ width: 8, height: 8 }, 3, "uint8") as RgbImage;
      for (const format of ["png", "jpeg"] as const)
        await decodeImage(await encodeImage(image, format));
      return `PNG and JPEG, through libvips ${(await loadSharp()).versions.vips}`;
    },
  },
  codec("OpenJPEG", "JPEG 2000 in radiology and NITF", () =>
    require("@cornerstonejs/codec-openjpeg/decodewasmjs")(),
  ),
  codec("CharLS", "JPEG-LS in DICOM", () => require("@cornerstonejs/codec-charls/decodewasmjs")()),
  codec("Zstandard", "TIFF tiles", async () => new (await import("zstddec")).ZSTDDecoder().init()),
  codec("HDF5", "patches and features", async () => (await import("h5wasm")).ready),
  codec("SQLite", "the catalogue of serve", () => new (require("libsql"))(":memory:").close()),
  {
    ...codec("libjpeg-turbo", "fast JPEG writing", () => require("@julusian/jpeg-turbo")),
    failure: "absent",
    remedy:
      "Patches and pyramids are written more slowly. It is built for Linux, macOS and Windows.",
  },
  {
    name: "OpenSlide",
    failure: "absent",
    remedy: "Install libopenslide only for a format that Histoloom declines.",
    run: async () =>
      (await hasOpenSlide())
        ? "reads what our own readers decline"
        : demand(false, "not installed"),
  },
  {
    name: "Networks",
    remedy: "Without them, run with --skip features --nuclei-method classical.",
    run: () =>
      withSegmenter(
        { device: "cpu", threads: 1 },
        async () => "ONNX Runtime loads the nuclei model",
      ),
  },
  {
    name: "Fast int8",
    failure: "absent",
    remedy: "8-bit models run at about half speed. A processor with VNNI, or an ARM one, has it.",
    run: async () =>
      (await overflowsInInt8())
        ? demand(false, "this processor adds in 16 bits")
        : "8-bit models run at full speed",
  },
  process.platform === "darwin"
    ? device("Core ML", "coreml", "It needs a Mac with Apple silicon.")
    : device(
        "CUDA",
        "cuda",
        "For an NVIDIA card, see docs/encoders.md. The CPU is used meanwhile.",
      ),
  device("WebGPU", "webgpu", "It needs a graphics driver with Vulkan, Metal or Direct3D 12."),
];

async function findingOf({ name, failure, remedy, run }: Probe): Promise<MachineFinding> {
  try {
    return { name, status: "ok", detail: await run() };
  } catch (error) {
    return { name, status: failure ?? "broken", detail: messageOf(error).split("\n")[0], remedy };
  }
}

/** Tries the codecs, devices and fast paths. Nothing is asked of the network but the given queue. */
export async function checkMachine({
  queue,
}: {
  readonly queue?: string;
} = {}): Promise<MachineFinding[]> {
  const probes = [...PROBES];
  if (queue !== undefined) {
    const run = async (): Promise<string> => `workers: ${(await queueStatus(queue)).workers}`;
    probes.push({ name: "Queue", remedy: "Only run --queue and worker need it.", run });
  }
  const findings: MachineFinding[] = [];
  for (const probe of probes) findings.push(await findingOf(probe));
  return findings;
}
