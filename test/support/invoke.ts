import { vi } from "vitest";
import { withDashes } from "../../src/cli/contents.ts";
import { programFor } from "./commands.ts";

/** As `histoloom`, but in this process, which spares Node's start. An error is thrown, not printed. */
export async function invoke(...args) {
  const output = { stdout: "", stderr: "" };
  const spies = Object.keys(output).map((stream) =>
    vi.spyOn(process[stream], "write").mockImplementation((text) => {
      output[stream] += text;
      return true;
    }),
  );
  try {
    await (await programFor(args[0])).parseAsync(args.map(String).map(withDashes), {
      from: "user",
    });
    return { status: process.exitCode ?? 0, ...output };
  } finally {
    process.exitCode = undefined;
    for (const spy of spies) spy.mockRestore();
  }
}

/** Splits a command line at its spaces, but not within the values, which may be paths. */
export const words = (texts, ...values) =>
  texts.flatMap((text, i) => [...text.split(/\s+/).filter(Boolean), ...values.slice(i, i + 1)]);
