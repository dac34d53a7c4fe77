import { createHash } from "node:crypto";
import type { CompletedPart } from "@aws-sdk/client-s3";
import type { ByteSource } from "./byte-source.ts";
import { s3For } from "./s3-client.ts";

/** That of the AWS tools, so that a file which they uploaded has the tag that we expect. */
const PART_BYTES = 2 ** 23;

async function* partsOf(source: ByteSource): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < source.size; at += PART_BYTES) yield await source.read(at, PART_BYTES);
}

/** The ETag that S3 gives the upload, unless the bucket encrypts with keys of its own. */
export async function etagOf(source: ByteSource): Promise<string> {
  const md5 = (bytes: Uint8Array): Buffer => createHash("md5").update(bytes).digest();
  if (source.size < PART_BYTES) return md5(await source.read(0, source.size)).toString("hex");
  const digests: Buffer[] = [];
  for await (const part of partsOf(source)) digests.push(md5(part));
  return `${md5(Buffer.concat(digests)).toString("hex")}-${digests.length}`;
}

/** The object appears whole or not at all. */
export async function uploadToS3(source: ByteSource, location: string): Promise<void> {
  const ask = s3For(location, "write");
  if (source.size < PART_BYTES) {
    const Body = await source.read(0, source.size);
    await ask((client, target, options) => client.putObject({ ...target, Body }, options));
    return;
  }
  const { UploadId } = await ask((client, target, options) =>
    client.createMultipartUpload(target, options),
  );
  try {
    const Parts: CompletedPart[] = [];
    for await (const Body of partsOf(source)) {
      const PartNumber = Parts.length + 1;
      const { ETag } = await ask((client, target, options) =>
        client.uploadPart({ ...target, UploadId, PartNumber, Body }, options),
      );
      Parts.push({ ETag, PartNumber });
    }
    await ask((client, target, options) =>
      client.completeMultipartUpload({ ...target, UploadId, MultipartUpload: { Parts } }, options),
    );
  } catch (error) {
    // Parts left behind are charged for.
    await ask((client, target, options) =>
      client.abortMultipartUpload({ ...target, UploadId }, options),
    ).catch(() => {});
    throw error;
  }
}

export async function removeFromS3(location: string): Promise<void> {
  await s3For(location, "write")((client, target, options) => client.deleteObject(target, options));
}
