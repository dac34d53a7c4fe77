import { withBytes } from "../../storage/streams.ts";
import { blameVolume, type VolumeStream } from "../volume.ts";
import { readHeidelberg } from "./heidelberg.ts";
import { volumeOfScans } from "./scan.ts";
import { readTopcon } from "./topcon.ts";

function kindOf(head: Uint8Array): string | undefined {
  return /FDS|FDA|CMD/.exec(String.fromCharCode(...head.subarray(0, 7)))?.[0];
}

export function isOct(head: Uint8Array): boolean {
  return kindOf(head) !== undefined;
}

/** The volumes of an OCT file, without its pictures of the fundus. */
export function openOct(location: string): Promise<VolumeStream[]> {
  return withBytes(location, async (source) => {
    try {
      const isHeidelberg = kindOf(await source.read(0, 7)) === "CMD";
      const all = isHeidelberg ? await readHeidelberg(source) : [await readTopcon(source)];
      return all.map((scans) => volumeOfScans(location, scans));
    } catch (cause) {
      throw blameVolume(source.name, cause);
    }
  });
}
