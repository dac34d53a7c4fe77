import { checkInteger, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { systemCodeOf } from "../storage/file-errors.ts";

export interface ServeOptions {
  /** 0 takes any free port. By default it is 8420, or any free one if that is taken. */
  readonly port?: number;
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
}

export interface Server {
  readonly url: string;
  close(): Promise<void>;
}

const DEFAULT_PORT = 8420;
const HIGHEST_PORT = 65_535;

/** Serves a study, a folder of slides or one slide to this machine alone. */
export async function serve(path: string, { port, mpp }: ServeOptions = {}): Promise<Server> {
  if (port !== undefined) checkInteger("port", port, 0, HIGHEST_PORT);
  if (mpp !== undefined) checkPositive("mpp", mpp);
  // Loaded here, so that importing the library does not load a web framework.
  const [{ createApp }, { Catalogue }] = await Promise.all([
    import("./app.ts"),
    import("./catalogue.ts"),
  ]);
  const catalogue = new Catalogue(path, { mpp });
  await catalogue.refresh();
  const app = createApp(catalogue);
  const listen = (on: number): Promise<string> => app.listen({ host: "127.0.0.1", port: on });
  const url = await listen(port ?? DEFAULT_PORT).catch((cause) => {
    const code = systemCodeOf(cause);
    if (code === undefined) throw cause;
    if (port === undefined) return listen(0);
    const reason = code === "EADDRINUSE" ? "it is in use" : `the system reports ${code}`;
    throw new HistoloomError(
      "io",
      `Cannot serve on port ${port}: ${reason}. Choose another with --port.`,
      { cause },
    );
  });
  return { url, close: () => app.close() };
}
