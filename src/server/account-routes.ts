// Users, groups and the rights to folders, which administrators manage.

import type { FastifyInstance } from "fastify";
import type { UserChanges } from "../catalogue/accounts.ts";
import type { Catalogue } from "../catalogue/catalogue.ts";
import type { Grants } from "../catalogue/people.ts";
import { allow } from "./access.ts";
import { type ById, objectOf, SWITCH, TEXT, TEXTS } from "./schemas.ts";

/** The reply of /api/v1/folder/:id/access. */
export interface FolderAccess {
  readonly grants: Grants;
  /** Whether they come from a folder above. */
  readonly inherits: boolean;
}

interface ByLogin {
  Params: { login: string };
}

const USER = { name: { ...TEXT, maxLength: 200 }, password: TEXT, isAdmin: SWITCH, groups: TEXTS };
const ACCESS = "/api/v1/folder/:id/access";

export function addAccountRoutes(app: FastifyInstance, { accounts, folders }: Catalogue): void {
  app.get("/api/v1/user", async () => accounts.list());
  app.post<{ Body: UserChanges & { login: string } }>(
    "/api/v1/user",
    { schema: { body: objectOf({ ...USER, login: TEXT }, "login", "password") } },
    ({ body }) => accounts.add(body.login, body),
  );
  app.patch<ByLogin & { Body: UserChanges }>(
    "/api/v1/user/:login",
    { schema: { body: objectOf(USER) } },
    ({ params, body }) => accounts.change(params.login, body),
  );
  app.delete<ByLogin>("/api/v1/user/:login", async ({ params }) => {
    accounts.remove(params.login);
    return {};
  });

  function accessTo(id: string): FolderAccess {
    const { grants, inherits } = folders.get(id);
    return { grants, inherits };
  }
  app.get<ById>(ACCESS, allow("admin"), async ({ params }) => accessTo(params.id));
  app.put<ById & { Body: Grants }>(
    ACCESS,
    { ...allow("admin"), schema: { body: objectOf({}) } },
    async ({ params, body }) => {
      accounts.grant(params.id, body);
      return accessTo(params.id);
    },
  );
  app.delete<ById>(ACCESS, allow("admin"), async ({ params }) => {
    accounts.grant(params.id, undefined);
    return accessTo(params.id);
  });
}
