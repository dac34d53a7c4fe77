import { withProgress } from "./progress.ts";

interface Watchers {
  onProgress(share: number, activity?: string): void;
  onWarning(warning: string): void;
}

/** Lends a library call the callbacks that draw its progress, and print its warnings above that. */
export function watching<T>(work: (watchers: Watchers) => Promise<T>): Promise<T> {
  return withProgress((progress) =>
    work({
      onProgress: (...report) => progress.update(...report),
      onWarning: (warning) => progress.say(`warning: ${warning}`),
    }),
  );
}
