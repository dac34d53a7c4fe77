import { HistoloomError } from "../core/errors.ts";

const EXPLANATIONS: Readonly<Record<string, string>> = {
  ENOENT: "it does not exist. Check the path.",
  EACCES: "permission is denied. Check its owner and mode.",
  EPERM: "permission is denied. Check its owner and mode.",
  EISDIR: "it is a folder. Name a file.",
  ENOTDIR: "part of the path is a file. Choose another path.",
  EEXIST: "a file is in the way. Choose another path.",
  EROFS: "the disk is read-only. Choose another place.",
  EDQUOT: "your quota is used up. Free some space and run the command again.",
  EFBIG: "the file would be larger than this disk or account allows. Choose another place.",
  ENOSPC: "the disk is full. Free some space and run the command again.",
};

export function systemCodeOf(error: unknown): string | undefined {
  const { code, syscall } = (error ?? {}) as NodeJS.ErrnoException;
  return syscall === undefined ? undefined : code;
}

/** Words a failed system call for a person. Other errors are returned unchanged. */
export function explainFileError(action: "read" | "write", path: string, cause: unknown): unknown {
  const code = systemCodeOf(cause);
  if (code === undefined) return cause;
  const explanation = EXPLANATIONS[code] ?? `the system reports ${code}.`;
  const message = `Cannot ${action} ${path}: ${explanation}`;
  return new HistoloomError(code === "ENOENT" ? "not-found" : "io", message, { cause });
}

/** Runs `work`, and throws its errors as `explainFileError` words them. */
export async function explainFileErrors<T>(
  action: "read" | "write",
  path: string,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw explainFileError(action, path, cause);
  }
}
