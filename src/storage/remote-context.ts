// Settings for every remote read within some work, however deep the reader that makes it.

import { AsyncLocalStorage } from "node:async_hooks";

/** Each defaults to the AWS tools' own environment variables and files. */
export interface S3Options {
  /** Send no credentials. Default: when none are set, or `AWS_NO_SIGN_REQUEST` says so. */
  readonly anonymous?: boolean;
  readonly profile?: string;
  readonly region?: string;
  /** Of another service that speaks S3. */
  readonly endpoint?: string;
  /** Agree to pay for the requests. Default: when `AWS_REQUEST_PAYER` is `requester`. */
  readonly requesterPays?: boolean;
}

export interface Traffic {
  requests: number;
  bytes: number;
}

const context = new AsyncLocalStorage<{ readonly s3: S3Options; readonly traffic: Traffic }>();

/** Worker threads, such as those of `runStudy`, go by the environment alone. */
export function withS3<T>(
  s3: S3Options,
  work: (traffic: Readonly<Traffic>) => Promise<T>,
): Promise<T> {
  const given = Object.entries(s3).filter(([, value]) => value !== undefined);
  const store = {
    s3: { ...currentS3Options(), ...Object.fromEntries(given) },
    traffic: { requests: 0, bytes: 0 },
  };
  return context.run(store, () => work(store.traffic));
}

export function currentS3Options(): S3Options {
  return context.getStore()?.s3 ?? {};
}

export function countTraffic(bytes: Uint8Array): Uint8Array {
  const traffic = context.getStore()?.traffic;
  if (traffic) {
    traffic.requests++;
    traffic.bytes += bytes.length;
  }
  return bytes;
}
