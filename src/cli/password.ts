import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { HistoloomError } from "../core/errors.ts";

/**
 * Asks twice, unseen, on a terminal, and otherwise takes the first line of standard input. It is
 * never a flag, which other users of the machine could read.
 */
export async function readPassword(): Promise<string> {
  const { stdin: input, stderr } = process;
  const output = new Writable({ write: (_, __, done) => done() });
  const reader = createInterface({ input, output, terminal: input.isTTY === true });
  const lines = reader[Symbol.asyncIterator]();
  async function ask(prompt: string): Promise<string> {
    if (input.isTTY) stderr.write(prompt);
    const { value = "" } = await lines.next();
    if (input.isTTY) stderr.write("\n");
    return value;
  }
  try {
    const password = await ask("Password: ");
    if (!input.isTTY || password === "" || password === (await ask("Again: "))) return password;
    throw new HistoloomError("invalid-argument", "The two passwords differ. Try again.");
  } finally {
    reader.close();
  }
}
