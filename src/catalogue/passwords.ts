import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { HistoloomError } from "../core/errors.ts";

/** One of the settings that OWASP recommends: 16 MiB, five times over. Each hash records its own. */
const COST = { N: 2 ** 14, r: 8, p: 5 };
const KEY_BYTES = 32;
const LENGTH = { shortest: 8, longest: 1024 };

function derive(password: string, salt: string, cost: typeof COST): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password.normalize("NFKC"), salt, KEY_BYTES, cost, (error, key) =>
      error ? reject(error) : resolve(key),
    ),
  );
}

export async function hashPassword(password: string): Promise<string> {
  if (password.length < LENGTH.shortest || password.length > LENGTH.longest) {
    const message = `A password must have from ${LENGTH.shortest} to ${LENGTH.longest} characters.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const salt = randomBytes(16).toString("base64");
  const key = await derive(password, salt, COST);
  return ["scrypt", COST.N, COST.r, COST.p, salt, key.toString("base64")].join("$");
}

/** Takes as long without a hash, so that the time does not tell which logins exist. */
export async function verifyPassword(password: string, hash: string | undefined): Promise<boolean> {
  if (hash === undefined) return derive(password, "", COST).then(() => false);
  const [, N, r, p, salt, key] = hash.split("$");
  const derived = await derive(password, salt, { N: Number(N), r: Number(r), p: Number(p) });
  return timingSafeEqual(derived, Buffer.from(key, "base64"));
}
