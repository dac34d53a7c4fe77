import { homedir } from "node:os";
import { join } from "node:path";
import { HistoloomError } from "../../core/errors.ts";
import { readText } from "../file.ts";
import { isHttp } from "../locations.ts";

const PUBLIC_HUB = "https://huggingface.co";

export function checkRepository(repository: string): void {
  if (!/^\w[\w.-]*\/\w[\w.-]*$/.test(repository)) {
    throw new HistoloomError(
      "invalid-argument",
      `"${repository}" does not name a model. Write it as owner/name, such as timm/resnet50.tv_in1k.`,
    );
  }
}

function userCacheFolder(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (XDG_CACHE_HOME) return XDG_CACHE_HOME;
  if (process.platform === "win32" && LOCALAPPDATA) return LOCALAPPDATA;
  return join(homedir(), process.platform === "darwin" ? "Library/Caches" : ".cache");
}

/** Where Histoloom keeps what it downloads. */
export function homeFolder(): string {
  return process.env.HISTOLOOM_HOME || join(userCacheFolder(), "histoloom");
}

/** The hub's address, with no slash at the end. */
export function endpointOf(given: string | undefined): string {
  const endpoint = given ?? (process.env.HF_ENDPOINT || PUBLIC_HUB);
  const url = isHttp(endpoint) && URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  // The address is left out of the message, as it may hold a password.
  if (url === undefined || url.href !== url.origin + url.pathname) {
    throw new HistoloomError(
      "invalid-argument",
      `The hub's address must look like ${PUBLIC_HUB}, with no password or query. Check --endpoint and HF_ENDPOINT.`,
    );
  }
  return url.href.replace(/\/+$/, "");
}

/** Where Hugging Face's own tools save the token. They use `.cache` on every system. */
function tokenPath(): string {
  const { HF_TOKEN_PATH, HF_HOME, XDG_CACHE_HOME } = process.env;
  const home = HF_HOME || join(XDG_CACHE_HOME || join(homedir(), ".cache"), "huggingface");
  return HF_TOKEN_PATH || join(home, "token");
}

export async function tokenOf(given: string | undefined): Promise<string | undefined> {
  const token = (given ?? (process.env.HF_TOKEN || (await readText(tokenPath()))))?.trim();
  // `fetch` would refuse such a header too, but would quote it in its message.
  if (token && /[^!-~]/.test(token)) {
    throw new HistoloomError(
      "invalid-argument",
      "The access token holds spaces or unusual characters. Copy it again into HF_TOKEN.",
    );
  }
  return token || undefined;
}
