import type { ListObjectsV2Output } from "@aws-sdk/client-s3";
import { availableLength, type ByteSource } from "./byte-source.ts";
import { mergeRanges } from "./merged-ranges.ts";
import { countTraffic } from "./remote-context.ts";
import { s3For } from "./s3-client.ts";

export async function openS3(location: string): Promise<ByteSource> {
  const ask = s3For(location);
  const { ContentLength: size = 0, ETag } = await ask((client, target, options) =>
    client.headObject(target, options),
  );
  return mergeRanges({
    name: location,
    size,
    version: `${size}-${ETag}`,
    read: (offset, length) =>
      ask(async (client, target, options) => {
        const count = availableLength(size, offset, length);
        const { Body } = await client.getObject(
          { ...target, IfMatch: ETag, Range: `bytes=${offset}-${offset + count - 1}` },
          options,
        );
        const bytes = await Body?.transformToByteArray();
        if (bytes?.length === count) return countTraffic(bytes);
        throw new Error(`the reply has ${bytes?.length} of ${count} bytes`);
      }),
    close: async () => {},
  });
}

/** @param Delimiter With one, deeper objects are gathered into folders. */
async function* pagesOf(
  location: string,
  Delimiter?: string,
): AsyncGenerator<ListObjectsV2Output & { Bucket: string; Prefix: string }> {
  const ask = s3For(location);
  let ContinuationToken: string | undefined;
  do {
    const page = await ask(async (client, { Bucket, Key, RequestPayer }, options) => {
      const Prefix = Key === "" || Key.endsWith("/") ? Key : `${Key}/`;
      const request = { Bucket, Prefix, Delimiter, ContinuationToken, RequestPayer };
      return { ...(await client.listObjectsV2(request, options)), Bucket, Prefix };
    });
    yield page;
    ContinuationToken = page.NextContinuationToken;
  } while (ContinuationToken);
}

/** The objects and the folders directly under a prefix, as addresses. */
export async function listS3(
  location: string,
  maxPages: number = Infinity,
): Promise<{ files: string[]; folders: string[] }> {
  const listing = { files: [] as string[], folders: [] as string[] };
  let pages = 0;
  for await (const { Bucket, Prefix, Contents = [], CommonPrefixes = [] } of pagesOf(
    location,
    "/",
  )) {
    // A console marks a folder by an empty object of its name.
    for (const { Key } of Contents) if (Key !== Prefix) listing.files.push(`s3://${Bucket}/${Key}`);
    for (const folder of CommonPrefixes) listing.folders.push(`s3://${Bucket}/${folder.Prefix}`);
    if (++pages === maxPages) break;
  }
  return listing;
}

/** The ETags of the objects at any depth under a prefix, by their names from there. */
export async function listS3Objects(location: string): Promise<Map<string, string>> {
  const objects = new Map<string, string>();
  for await (const { Prefix, Contents = [] } of pagesOf(location))
    for (const { Key = "", ETag = "" } of Contents)
      objects.set(Key.slice(Prefix.length), ETag.replaceAll('"', ""));
  return objects;
}
