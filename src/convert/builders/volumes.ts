import type { VolumeStream } from "../../formats/volume.ts";
import {
  VOLUME_FORMATS,
  type VolumeFormatName,
  volumeFormatOf,
} from "../../formats/volume-file.ts";
import { displayNameOf, fileNameOf } from "../../storage/locations.ts";
import { type Builder, type BuiltVolume, defineBuilder } from "../builder.ts";
import { checkConvertible } from "../save-volume.ts";

function eyeOf({ fields }: VolumeStream): BuiltVolume["eye"] {
  const side = fields?.get("Laterality");
  return side === "L" ? "OS" : side === "R" ? "OD" : "U";
}

/** For a format that keeps its volumes in one file, or in a header and its data. */
export function volumeBuilder(name: string, kind: string, format: VolumeFormatName): Builder {
  return defineBuilder(name, kind, async function* ({ options, select, attempt }) {
    for (const file of await select((own, head) => volumeFormatOf(own, head) === format)) {
      const volumes = await attempt([file], async () => {
        const opened = await VOLUME_FORMATS[format].open(file);
        for (const volume of opened) checkConvertible(displayNameOf(file), volume, options);
        return opened;
      });
      for (const volume of volumes ?? []) {
        const eye = format === "oct" ? eyeOf(volume) : undefined;
        yield { name: fileNameOf(file), consumedFiles: volume.files ?? [file], volume, eye };
      }
    }
  });
}
