// Logging in and out, and what users manage of their own account.

import rateLimit from "@fastify/rate-limit";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { User } from "../catalogue/accounts.ts";
import type { Catalogue } from "../catalogue/catalogue.ts";
import type { TokenOptions } from "../catalogue/tokens.ts";
import { allow, cookieNameOf, Refusal } from "./access.ts";
import { type ById, objectOf, SWITCH, TEXT } from "./schemas.ts";

interface Credentials {
  readonly login: string;
  readonly password: string;
}

const MINUTE_MS = 60_000;
const DAY_SECONDS = 86_400;
/** Wrong passwords that are allowed. One address may be a whole lab behind a tunnel. */
const FAILURES = { perLogin: 10, perAddress: 50, windowMs: 10 * MINUTE_MS };

const PASSWORD = { ...TEXT, maxLength: 1024 };
const SESSION = "/api/v1/user/authentication";
const TOKENS = "/api/v1/token";

async function plugin(
  app: FastifyInstance,
  { catalogue }: { catalogue: Catalogue },
): Promise<void> {
  const { accounts, tokens } = catalogue;
  await app.register(rateLimit, { global: false, timeWindow: FAILURES.windowMs });
  const loginIn = ({ body, person }: FastifyRequest): string =>
    ((body as Partial<Credentials>).login ?? person.login ?? "").toLowerCase();
  const limiters = [
    app.createRateLimit({ max: FAILURES.perAddress }),
    app.createRateLimit({ max: FAILURES.perLogin, keyGenerator: loginIn }),
  ];

  /** An attempt counts from its start, so that many at once gain nothing, and is forgiven if it succeeds. */
  async function verify(
    request: FastifyRequest,
    reply: FastifyReply,
    password: string,
  ): Promise<User | undefined> {
    for (const limiter of limiters) {
      const limit = await limiter(request);
      if (limit.isAllowed || !limit.isExceeded) continue;
      reply.header("retry-after", limit.ttlInSeconds);
      throw new Refusal(
        429,
        `Too many wrong passwords. Try again in ${Math.ceil(limit.ttl / MINUTE_MS)} min.`,
      );
    }
    const user = await accounts.verify(loginIn(request), password);
    for (const limiter of user ? limiters : []) await limiter(request, { refund: true });
    return user;
  }

  function setCookie(reply: FastifyReply, secret: string, days: number): void {
    const secure = reply.request.headers.origin?.startsWith("https:") ? "; Secure" : "";
    const attributes = `Max-Age=${days * DAY_SECONDS}; Path=/; HttpOnly; SameSite=Strict${secure}`;
    reply.header("set-cookie", `${cookieNameOf(catalogue)}=${secret}; ${attributes}`);
  }

  function startSession(reply: FastifyReply, user: User): object {
    const days = catalogue.limits.session_days;
    const { secret, expires } = tokens.issue(user.login, { days });
    setCookie(reply, secret, days);
    return { user, authToken: { token: secret, expires } };
  }

  /** A token that has leaked must not be able to make others, or to change the password. */
  function sessionLoginOf({ token }: FastifyRequest): string {
    if (token?.name === null) return token.login;
    throw new Refusal(403, "Log in with an account's password to do this.");
  }

  app.post<{ Body: Credentials }>(
    SESSION,
    {
      ...allow("public"),
      schema: {
        body: objectOf(
          { login: { ...TEXT, maxLength: 64 }, password: PASSWORD },
          "login",
          "password",
        ),
      },
    },
    async (request, reply) => {
      const user = await verify(request, reply, request.body.password);
      if (user === undefined) throw new Refusal(401, "The login or the password is wrong.");
      return startSession(reply, user);
    },
  );
  app.delete(SESSION, allow("public"), async ({ token }, reply) => {
    if (token?.name === null) tokens.revoke(token.login, token.id);
    setCookie(reply, "", 0);
    return {};
  });

  app.get("/api/v1/user/me", allow("user"), async ({ person }) => person);
  app.put<{ Body: Record<"old" | "new", string> }>(
    "/api/v1/user/password",
    {
      ...allow("user"),
      schema: { body: objectOf({ old: PASSWORD, new: PASSWORD }, "old", "new") },
    },
    async (request, reply) => {
      const login = sessionLoginOf(request);
      if ((await verify(request, reply, request.body.old))?.login !== login)
        throw new Refusal(403, "The present password is wrong.");
      return startSession(reply, await accounts.change(login, { password: request.body.new }));
    },
  );

  app.get(TOKENS, allow("user"), async ({ token }) => (token ? tokens.list(token.login) : []));
  const name = { ...TEXT, minLength: 1, maxLength: 100 };
  app.post<{ Body: TokenOptions }>(
    TOKENS,
    {
      ...allow("user"),
      schema: { body: objectOf({ name, days: { type: "number" }, isReadOnly: SWITCH }, "name") },
    },
    async (request) => tokens.issue(sessionLoginOf(request), request.body),
  );
  app.delete<ById>(`${TOKENS}/:id`, allow("user"), async (request) => {
    tokens.revoke(sessionLoginOf(request), request.params.id);
    return {};
  });
}

export function addLoginRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  app.register(plugin, { catalogue });
}
