import { HistoloomError } from "../core/errors.ts";

/** @param fault A phrase, such as "its pages form a loop". */
export function damaged(name: string, fault: string, cause?: unknown): HistoloomError {
  const message = `${name} is damaged: ${fault}. Copy or export it again.`;
  return new HistoloomError("corrupt", message, { cause });
}
