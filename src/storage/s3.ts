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

/** The objects and the folders directly under a prefix, as addresses. */
export async function listS3(
  location: string,
  maxPages: number = Infinity,
): Promise<{ files: string[]; folders: string[] }> {
  const ask = s3For(location);
  const listing = { files: [] as string[], folders: [] as string[] };
  let ContinuationToken: string | undefined;
  for (let page = 0; page < maxPages && (page === 0 || ContinuationToken); page++) {
    await ask(async (client, { Bucket, Key, RequestPayer }, options) => {
      const Prefix = Key === "" || Key.endsWith("/") ? Key : `${Key}/`;
      const reply = await client.listObjectsV2(
        { Bucket, Prefix, Delimiter: "/", ContinuationToken, RequestPayer },
        options,
      );
      // A console marks a folder by an empty object of its name.
      for (const object of reply.Contents ?? [])
        if (object.Key !== Prefix) listing.files.push(`s3://${Bucket}/${object.Key}`);
      for (const folder of reply.CommonPrefixes ?? [])
        listing.folders.push(`s3://${Bucket}/${folder.Prefix}`);
      ContinuationToken = reply.NextContinuationToken;
    });
  }
  return listing;
}
