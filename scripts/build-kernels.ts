import { main as compile } from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";

/** Helpers up to this many expressions are inlined. */
const INLINE_LIMIT = 320;

/** Compiles `kernels/` to one SIMD WebAssembly module. */
export async function buildKernels(outFile: string): Promise<void> {
  // Node 20 never inlines WebAssembly calls, and Biome cannot parse `@inline` on a function.
  const inlineHelpers = {
    afterCompile(module: binaryen.Module): void {
      binaryen.setAlwaysInlineMaxSize(INLINE_LIMIT);
      module.runPasses(["inlining", "inlining"]);
    },
  };
  const flags = "-O3 --enable simd --runtime stub --noAssert --use abort=".split(" ");
  const { error, stderr } = await compile(["kernels/index.ts", "--outFile", outFile, ...flags], {
    transforms: [inlineHelpers as never],
  });
  if (error) throw new Error(stderr.toString());
}
