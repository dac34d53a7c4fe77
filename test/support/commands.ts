import { Command } from "commander";
import { addCommands, withDashes } from "../../src/cli/contents.ts";

/** The command line as it is defined when `name` is its first word. It throws where it would exit. */
export async function programFor(name) {
  const program = new Command("histoloom").exitOverride().configureOutput({ writeErr() {} });
  await addCommands(program, name);
  return program;
}

/** Every command at every depth, by its words. */
export async function allCommands() {
  const found = new Map();
  const visit = (command, words) => {
    found.set(words, command);
    for (const child of command.commands) visit(child, `${words} ${child.name()}`);
  };
  for (const name of (await programFor()).commands.map((listed) => listed.name()))
    visit(
      (await programFor(name)).commands.find((own) => own.name() === name),
      name,
    );
  return found;
}

export function helpOf(command) {
  let text = "";
  command
    .configureOutput({
      writeOut: (part) => {
        text += part;
      },
    })
    .outputHelp();
  return text;
}

/** Parses a line of shell as the command would, and stops before acting. */
export async function checkUsage(line) {
  const words = (line.match(/(?:'[^']*'|"[^"]*"|[^\s'"])+/g) ?? [])
    .slice(1)
    .map((word) => withDashes(word.replace(/^(['"])(.*)\1$/s, "$2")));
  const parsed = new Error("parsed");
  const program = (await programFor(words[0])).hook("preAction", () => {
    throw parsed;
  });
  const outcome = await program.parseAsync(words, { from: "user" }).catch((error) => error);
  return outcome === parsed || outcome.exitCode === 0 ? [] : [`${line}: ${outcome.message}`];
}

/** The calls of the command in some shell. */
export function callsIn(shell) {
  return shell
    .replaceAll("\\\n", " ")
    .split(/\n| && | \| | > /)
    .map((line) => line.replace(/\s#.*/, "").trim())
    .filter((line) => line.startsWith("histoloom "));
}
