export type ErrorCode =
  /** An argument or setting is missing or out of range. */
  | "invalid-argument"
  /** A file, level, tile or associated image does not exist. */
  | "not-found"
  /** Someone else has changed the same thing, or taken the name. Nothing was stored. */
  | "conflict"
  /** Reading or writing failed: permissions, a full disk, the network. */
  | "io"
  /** The file may be sound, but its format or codec is not one that we read. */
  | "unsupported"
  /** The file's structure is damaged. */
  | "corrupt"
  /** One tile is damaged. The slide stays usable; see `skipBadTiles`. */
  | "bad-tile"
  /** A file or request exceeds one of the `LIMITS`. */
  | "too-large"
  /** A physical scale is needed and the slide has none. Pass `mpp` when opening it. */
  | "mpp-unknown"
  /** Training met a value that is not finite. The last checkpoint is sound. */
  | "diverged";

/** An expected failure. The message names the file, the cause and the remedy. */
export class HistoloomError extends Error {
  override readonly name: string = "HistoloomError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is HistoloomError {
  return error instanceof HistoloomError && codes.includes(error.code);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
