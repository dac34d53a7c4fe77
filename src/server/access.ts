// The one place that decides who may call a route. A route that it knows nothing of is for
// administrators alone.

import type { FastifyInstance, FastifyRequest } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { type Folder, isOnTheWay, rightTo } from "../catalogue/folders.ts";
import { idOf } from "../catalogue/ids.ts";
import { OWNER, type Person, VISITOR } from "../catalogue/people.ts";
import type { Token } from "../catalogue/tokens.ts";
import { hasCode } from "../core/errors.ts";
import type { Gate } from "./gate.ts";

export type Access =
  /** Anyone at all. */
  | "public"
  /** Users, and visitors if some folder is open to them. The route leaves out what they may not read. */
  | "reader"
  /** Whoever is logged in. */
  | "user"
  /** That right to the folder, or to the item's folder, that `:id` names. */
  | "read"
  | "write"
  /** The right to read that folder, or one below it. */
  | "passage"
  /** The right to read every folder. */
  | "everything"
  | "admin";

declare module "fastify" {
  interface FastifyContextConfig {
    access?: Access;
  }
  interface FastifyRequest {
    person: Person;
    /** The session or API token that the person came with. */
    token: Token | undefined;
  }
  interface FastifyInstance {
    catalogue: Catalogue;
  }
}

const ITEM_ROUTE = /^\/(api\/v1\/item|iiif\/3)\/:id(\/|$)/;
const FOLDER_ROUTE = /^\/api\/v1\/folder\/:id(\/|$)/;
const OPEN_TO_READERS = new Set(["/api/v1/large_image/sources"]);

/** Route options that set who may call it. */
export function allow(access: Access): { config: { access: Access } } {
  return { config: { access } };
}

export class Refusal extends Error {
  readonly statusCode: number;

  constructor(statusCode: number, message: string) {
    super(message);
    this.statusCode = statusCode;
  }
}

function onlyReads(method: string): boolean {
  return method === "GET" || method === "HEAD";
}

/** Reading an item or folder needs the right to read, and any other method the right to write. */
function accessOf(method: string, url: string, declared?: Access): Access {
  if (declared) return declared;
  if (ITEM_ROUTE.test(url) || FOLDER_ROUTE.test(url)) return onlyReads(method) ? "read" : "write";
  return onlyReads(method) && OPEN_TO_READERS.has(url) ? "reader" : "admin";
}

/** Browsers share cookies among the ports of a host, so each catalogue has a name of its own. */
export function cookieNameOf({ data }: Catalogue): string {
  return `histoloom-${idOf(data).slice(0, 8)}`;
}

function secretOf({ headers }: FastifyRequest, cookie: RegExp): string | undefined {
  const bearer = /^Bearer (\S+)$/i.exec(headers.authorization ?? "")?.[1];
  return bearer ?? headers["girder-token"]?.toString() ?? cookie.exec(headers.cookie ?? "")?.[1];
}

function folderOf({ server: { catalogue }, params, routeOptions }: FastifyRequest): Folder {
  const { id } = params as { id: string };
  const isItem = ITEM_ROUTE.test(routeOptions.url ?? "");
  return isItem ? catalogue.folderOf(id) : catalogue.folders.get(id);
}

export function readsEverything({ folders }: Catalogue, person: Person): boolean {
  return [...folders.byId.values()].every((folder) => rightTo(folder, person));
}

function isAllowed(request: FastifyRequest, access: Exclude<Access, "public">): boolean {
  const [{ person }, { catalogue }] = [request, request.server];
  switch (access) {
    case "reader":
      return person.login !== undefined || isOnTheWay(catalogue.folders.root, person);
    case "user":
      return person.login !== undefined;
    case "read":
      return rightTo(folderOf(request), person) !== undefined;
    case "write":
      return rightTo(folderOf(request), person) === "write";
    case "passage":
      return isOnTheWay(folderOf(request), person);
    case "everything":
      return readsEverything(catalogue, person);
    case "admin":
      return person.isAdmin;
  }
}

const NEEDS: Readonly<Partial<Record<Access, string>>> = {
  write: "You may not change this. Ask an administrator for the right to write.",
  everything: "This covers every folder, and you may not read them all.",
  admin: "Only an administrator may do this.",
};

function checkRights(request: FastifyRequest, gate: Gate): void {
  const { method, person, token, routeOptions } = request;
  const access = accessOf(method, routeOptions.url ?? "", routeOptions.config.access);
  if (access === "public") return;
  if (token?.isReadOnly && !onlyReads(method)) throw new Refusal(403, "This token may only read.");
  const isVisitor = person.login === undefined;
  try {
    if (!(isVisitor && gate.needsLogin) && isAllowed(request, access)) return;
  } catch (error) {
    // Ids follow from names, so a visitor must not learn which exist.
    if (!isVisitor || !hasCode(error, "not-found")) throw error;
  }
  if (isVisitor) throw new Refusal(401, "Log in first.");
  throw new Refusal(403, NEEDS[access] ?? "You may not read this. Ask an administrator.");
}

/** Checks every request, before its body is read and before any cache is asked. */
export function guardRoutes(app: FastifyInstance, gate: Gate): void {
  const { accounts, tokens } = app.catalogue;
  const cookie = new RegExp(`(?:^|;\\s*)${cookieNameOf(app.catalogue)}=([\\w-]+)`);
  app.decorateRequest("person");
  app.decorateRequest("token");
  app.addHook("onRequest", (request, _, done) => {
    const objection = gate.objectionTo(request.headers);
    if (objection) throw new Refusal(403, objection);
    if (gate.needsLogin || accounts.exist) {
      const secret = secretOf(request, cookie);
      request.token = secret === undefined ? undefined : tokens.find(secret);
      request.person = (request.token && accounts.find(request.token.login)) ?? VISITOR;
    } else request.person = OWNER;
    if (!request.is404) checkRights(request, gate);
    done();
  });
}
