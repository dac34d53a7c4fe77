import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { S3, S3ServiceException } from "@aws-sdk/client-s3";
import { HistoloomError, messageOf } from "../core/errors.ts";
import { currentS3Options, type S3Options } from "./remote-context.ts";
import { REQUEST_TIMEOUT_MS, withRetries } from "./retries.ts";

const CREDENTIAL_VARIABLES = [
  "AWS_ACCESS_KEY_ID",
  "AWS_PROFILE",
  "AWS_WEB_IDENTITY_TOKEN_FILE",
  "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
  "AWS_CONTAINER_CREDENTIALS_FULL_URI",
];

const clients = new Map<string, Promise<S3>>();

/** An instance's role is asked for only when signing is demanded: elsewhere that request hangs. */
function isAnonymousByDefault({ profile }: S3Options): boolean {
  const { env } = process;
  if (env.AWS_NO_SIGN_REQUEST) return !/^(no|false|0)$/i.test(env.AWS_NO_SIGN_REQUEST);
  const file = env.AWS_SHARED_CREDENTIALS_FILE ?? join(homedir(), ".aws", "credentials");
  return !profile && !CREDENTIAL_VARIABLES.some((name) => env[name]) && !existsSync(file);
}

function settle(given: S3Options): S3Options {
  const { env } = process;
  return {
    anonymous: given.anonymous ?? isAnonymousByDefault(given),
    profile: given.profile,
    region: given.region ?? env.AWS_REGION ?? env.AWS_DEFAULT_REGION,
    endpoint: given.endpoint ?? env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL,
    requesterPays: given.requesterPays ?? env.AWS_REQUEST_PAYER === "requester",
  };
}

async function createClient({ anonymous, profile, region, endpoint }: S3Options): Promise<S3> {
  // The version is pinned because it supports Node 20, and users can do nothing about its warning.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const { S3 } = await import("@aws-sdk/client-s3");
  return new S3({
    profile,
    endpoint,
    forcePathStyle: endpoint !== undefined,
    // Any region will do to begin with, since a bucket redirects to its own.
    region: region ?? "us-east-1",
    followRegionRedirects: true,
    // Our own retries also cover a connection that drops within the body.
    maxAttempts: 1,
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    ...(anonymous && {
      credentials: { accessKeyId: "", secretAccessKey: "" },
      signer: { sign: async (request) => request },
    }),
  });
}

/** Undefined for a failure that may pass. */
function refusal(
  action: "read" | "write",
  location: string,
  cause: unknown,
  { anonymous }: S3Options,
): HistoloomError | undefined {
  const { name, $metadata: { httpStatusCode: status = 0 } = {} } =
    cause as Partial<S3ServiceException>;
  const because = (reason: string): HistoloomError =>
    new HistoloomError(
      status === 404 ? "not-found" : "io",
      `Cannot ${action} ${location}: ${reason}`,
      {
        cause,
      },
    );
  if (name === "CredentialsProviderError")
    return because(`${messageOf(cause)} Check the profile, or set AWS_NO_SIGN_REQUEST=yes.`);
  if (status === 404) return because("it does not exist. Check the bucket and the key.");
  if (status === 412) return because("it changed while it was being read. Try again.");
  if (status === 403) {
    const remedy = anonymous
      ? "No credentials were sent: set AWS_PROFILE"
      : "Check your credentials";
    return because(
      `access is denied. ${remedy}, and AWS_REQUEST_PAYER=requester if the bucket needs it.`,
    );
  }
  return status >= 300 && status < 500 && status !== 408 && status !== 429
    ? because(`S3 answers ${status} (${name}).`)
    : undefined;
}

export interface Target {
  readonly Bucket: string;
  readonly Key: string;
  readonly RequestPayer?: "requester";
}

export type Request<T> = (
  client: S3,
  target: Target,
  options: { abortSignal: AbortSignal },
) => Promise<T>;

/** Makes requests about one location, with the settings in force now. */
export function s3For(
  location: string,
  action: "read" | "write" = "read",
): <T>(request: Request<T>) => Promise<T> {
  const [, Bucket, Key = ""] = /^s3:\/\/([^/]+)(?:\/(.*))?$/is.exec(location) ?? [];
  if (!Bucket)
    throw new HistoloomError(
      "invalid-argument",
      `${location} names no bucket. Write s3://bucket/key.`,
    );
  const options = settle(currentS3Options());
  const id = JSON.stringify(options);
  if (!clients.has(id)) clients.set(id, createClient(options));
  const target: Target = {
    Bucket,
    Key,
    RequestPayer: options.requesterPays ? "requester" : undefined,
  };
  return (request) =>
    withRetries(location, async () => {
      const client = await (clients.get(id) as Promise<S3>);
      return request(client, target, {
        abortSignal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      }).catch((cause) => {
        throw refusal(action, location, cause, options) ?? cause;
      });
    });
}
