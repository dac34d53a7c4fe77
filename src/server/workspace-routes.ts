// What the page needs to know before it draws anything.

import type { FastifyInstance } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { isOnTheWay, ROOT_ID } from "../catalogue/folders.ts";
import type { Person } from "../catalogue/people.ts";
import type { Application } from "../catalogue/settings.ts";
import { allow, readsEverything } from "./access.ts";
import type { Gate } from "./gate.ts";
import { hasIndex } from "./search-routes.ts";

/** The reply of /api/v1/workspace. */
export interface Workspace {
  /** Empty for those who must log in first. */
  readonly name: string;
  readonly rootId: string;
  readonly isStudy: boolean;
  readonly isSearchable: boolean;
  /** Whether `/report.html` and `/slides.csv` are there for this person. */
  readonly hasReport: boolean;
  readonly hasAccounts: boolean;
  readonly mustLogIn: boolean;
  readonly person: Person;
  readonly applications: readonly Application[];
}

export function addWorkspaceRoutes(app: FastifyInstance, catalogue: Catalogue, gate: Gate): void {
  app.get("/api/v1/workspace", allow("public"), async ({ person }): Promise<Workspace> => {
    const isIn =
      person.login !== undefined ||
      (!gate.needsLogin && isOnTheWay(catalogue.folders.root, person));
    return {
      name: isIn ? catalogue.name : "",
      rootId: ROOT_ID,
      isStudy: isIn && catalogue.scanner.servesStudy,
      isSearchable: isIn && (await hasIndex(catalogue)),
      hasReport: isIn && catalogue.study !== undefined && readsEverything(catalogue, person),
      hasAccounts: catalogue.accounts.exist,
      mustLogIn: !isIn,
      person,
      applications: isIn ? catalogue.settings.read()["histoloom.applications"] : [],
    };
  });
}
