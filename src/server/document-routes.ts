// Configuration files, and the text files that the editor opens.

import type { FastifyInstance, FastifyRequest } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { checkYamlName, parseConfig, resolveConfig } from "../catalogue/config.ts";
import type { DocumentName, TextDocument } from "../catalogue/documents.ts";
import { rightTo } from "../catalogue/folders.ts";
import { MAX_EDITED_BYTES, syntaxOf } from "../catalogue/syntax.ts";
import { readYaml } from "../catalogue/yaml.ts";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { isUrl } from "../storage/locations.ts";
import { allow, Refusal } from "./access.ts";
import { type ById, type ByName, objectOf, SWITCH, TEXT } from "./schemas.ts";
import { contentDisposition, streamFile } from "./send-file.ts";

interface Saving {
  Querystring: { version?: string };
  Body: string;
}

const YAML_CONFIG = "/api/v1/folder/:id/yaml_config/:name";
const VERSIONED = { querystring: objectOf({ version: TEXT }) };

function checkSize(name: string, bytes: number): void {
  if (bytes <= MAX_EDITED_BYTES) return;
  const message = `${name} has ${bytes} bytes, and the editor takes up to ${MAX_EDITED_BYTES}.`;
  throw new HistoloomError("too-large", message);
}

async function checkSyntax(name: string, text: string): Promise<void> {
  const syntax = syntaxOf(name);
  const { error } = syntax === "yaml" ? await readYaml(text) : {};
  if (error) throw new HistoloomError("corrupt", `${name}, line ${error.line}: ${error.message}.`);
  try {
    if (syntax === "json") JSON.parse(text);
  } catch (cause) {
    throw new HistoloomError("corrupt", `${name} is not valid JSON (${messageOf(cause)}).`);
  }
}

export function addDocumentRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  const { documents, folders } = catalogue;

  function configFileOf({ params: { id, name } }: FastifyRequest<ByName>): DocumentName {
    checkYamlName(name);
    return { folder: folders.get(id).path, name };
  }

  function fileOf({ params: { id } }: FastifyRequest<ById>): DocumentName {
    const { name, size } = catalogue.get(id).item;
    if (syntaxOf(name) === undefined || catalogue.scanner.servesStudy)
      throw new HistoloomError("unsupported", `${name} is not JSON, YAML or plain text.`);
    checkSize(name, size);
    return { folder: catalogue.folderOf(id).path, name };
  }

  function addEditor<Route extends ById>(
    path: string,
    locate: (request: FastifyRequest<Route>) => DocumentName,
    check: (text: string, name: string) => Promise<unknown>,
  ): void {
    async function save(request: FastifyRequest<Saving>, text?: string): Promise<TextDocument> {
      const file = locate(request as unknown as FastifyRequest<Route>);
      if (text !== undefined) {
        checkSize(file.name, Buffer.byteLength(text));
        await check(text, file.name);
      }
      return documents.save(file, text, request.person, request.query.version);
    }
    app.get(path, async (request) => {
      const file = locate(request as FastifyRequest<Route>);
      const document = await documents.read(file);
      checkSize(file.name, Buffer.byteLength(document.text ?? ""));
      return document;
    });
    app.put<Saving>(path, { schema: { ...VERSIONED, body: TEXT } }, (request) =>
      save(request, request.body),
    );
    app.delete<Saving>(path, { schema: VERSIONED }, (request) => save(request));
  }

  addEditor(`${YAML_CONFIG}/text`, configFileOf, parseConfig);
  addEditor("/api/v1/item/:id/text", fileOf, (text, name) => checkSyntax(name, text));

  app.get<ByName>(YAML_CONFIG, async ({ params: { id, name }, person }, reply) => {
    const { config, problems } = await resolveConfig(catalogue, folders.get(id), person, { name });
    if (problems.length > 0)
      reply.header(
        "histoloom-problems",
        encodeURI(
          problems
            .join(" ")
            .slice(0, 1000)
            .replace(/\p{Cs}/gu, ""),
        ),
      );
    return reply.type("application/json").send(JSON.stringify(config ?? null));
  });
  app.put<ByName & { Querystring: { user_context?: boolean }; Body: string }>(
    YAML_CONFIG,
    { ...allow("read"), schema: { querystring: objectOf({ user_context: SWITCH }), body: TEXT } },
    async (request) => {
      const { params, person, query, body } = request;
      const [file, folder] = [configFileOf(request), folders.get(params.id)];
      if (person.login === undefined) throw new Refusal(401, "Log in first.");
      if (!query.user_context && rightTo(folder, person) !== "write")
        throw new Refusal(
          403,
          "You may change only your own settings here: add user_context=true.",
        );
      if (query.user_context) checkSize(file.name, Buffer.byteLength(body));
      await parseConfig(body, file.name);
      if (query.user_context) documents.saveOwn(file, person.login, body);
      else await documents.save(file, body, person);
      return (await resolveConfig(catalogue, folder, person, file)).config ?? {};
    },
  );

  app.get<ById>("/api/v1/item/:id/download", async ({ params: { id } }, reply) => {
    const { item, location } = catalogue.get(id);
    if (isUrl(location) || item.size === 0)
      throw new HistoloomError(
        "unsupported",
        `${item.name} is not a file of this machine with content.`,
      );
    // A study may name any file, so it must at least be a slide.
    if (catalogue.scanner.servesStudy) await catalogue.withSlide(id, async () => {});
    else catalogue.fence.check(location);
    const edited = documents.editedText({ folder: catalogue.folderOf(id).path, name: item.name });
    reply
      .header("content-disposition", contentDisposition("attachment", item.name))
      .type("application/octet-stream");
    return edited === undefined ? streamFile(reply, location, "application/octet-stream") : edited;
  });
}
