import { isAnyDicom } from "../../formats/dicom/header.ts";
import { readSlices, type Slice } from "../../formats/dicom/slices.ts";
import { openStack } from "../../formats/dicom/stack-volume.ts";
import { sortIntoStacks } from "../../formats/dicom/stacks.ts";
import { type Builder, defineBuilder } from "../builder.ts";
import { checkConvertible } from "../save-volume.ts";

export const dicomBuilder: Builder = defineBuilder(
  "Dicom",
  "a radiology DICOM image",
  async function* ({ options, select, attempt }) {
    const slices: Slice[][] = [];
    for (const file of await select((own, head) => isAnyDicom(head) || /\.dcm$/i.test(own)))
      slices.push((await attempt([file], () => readSlices(file))) ?? []);
    const counts = new Map<string, number>();
    for (const stack of sortIntoStacks(slices.flat())) {
      const study = stack.times[0][0].texts.StudyInstanceUID ?? "study";
      const count = counts.get(study) ?? 0;
      counts.set(study, count + 1);
      const name = `${study}-${count}`;
      const volume = await attempt(stack.files, async () => {
        const opened = await openStack(stack);
        checkConvertible(name, opened, options);
        return opened;
      });
      if (volume) yield { name, consumedFiles: stack.files, volume };
    }
  },
);
