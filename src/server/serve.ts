import type { CatalogueOptions } from "../catalogue/options.ts";
import { checkInteger, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { systemCodeOf } from "../storage/file-errors.ts";
import { Gate, LOOPBACK, type Reach } from "./gate.ts";

export interface ServeOptions extends CatalogueOptions, Reach {
  /** 0 takes any free port. By default it is 8420, or any free one if that is taken. */
  readonly port?: number;
}

export interface Server {
  readonly url: string;
  /** The folder of its catalogue. */
  readonly data: string;
  /** The symbolic links that were passed over at the start, as they leave the folder. */
  readonly skippedLinks: readonly string[];
  close(): Promise<void>;
}

const DEFAULT_PORT = 8420;
const HIGHEST_PORT = 65_535;

/** Serves a study, a folder of slides or one slide: by default to this machine alone. */
export async function serve(path: string, options: ServeOptions = {}): Promise<Server> {
  const { port, mpp, host = LOOPBACK } = options;
  if (port !== undefined) checkInteger("port", port, 0, HIGHEST_PORT);
  if (mpp !== undefined) checkPositive("mpp", mpp);
  const gate = new Gate(options);
  // Loaded here, so that importing the library does not load a web framework.
  const [{ createApp }, { Catalogue }] = await Promise.all([
    import("./app.ts"),
    import("../catalogue/catalogue.ts"),
  ]);
  const catalogue = await Catalogue.open(path, options);
  const app = createApp(catalogue, gate);
  async function listen(on: number): Promise<string> {
    try {
      return await app.listen({ host, port: on });
    } catch (cause) {
      const code = systemCodeOf(cause);
      if (code === undefined) throw cause;
      if (port === undefined && on !== 0) return listen(0);
      const reason = code === "EADDRINUSE" ? "it is in use" : `the system reports ${code}`;
      const message = `Cannot serve on port ${on} of ${host}: ${reason}. Choose another with --port or --host.`;
      throw new HistoloomError("io", message, { cause });
    }
  }
  try {
    if (gate.needsLogin && !catalogue.accounts.exist) {
      const message = `Serving to others requires a login, and there are no accounts. Add one with: histoloom accounts add ${path} <login>`;
      throw new HistoloomError("invalid-argument", message);
    }
    await catalogue.refresh();
    return {
      url: await listen(port ?? DEFAULT_PORT),
      data: catalogue.data,
      skippedLinks: [...catalogue.skippedLinks],
      close: () => app.close(),
    };
  } catch (error) {
    await app.close();
    throw error;
  }
}
