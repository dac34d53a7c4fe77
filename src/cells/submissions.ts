// Where the files that are to be scored lie.

import { basename, dirname, join } from "node:path";
import { z } from "zod";
import { HistoloomError } from "../core/errors.ts";
import { readDocument } from "../formats/documents.ts";
import { exists } from "../storage/file.ts";
import { listFiles } from "../storage/listing.ts";
import { caseNameOf } from "./cases.ts";

/** The files of each case, by the names of its outputs. */
export type CaseFiles = Map<string, Map<string, string>>;

const INTERFACE = z.object({ slug: z.string(), relative_path: z.string().optional() });

const JOBS = z.array(
  z.object({
    pk: z.string(),
    inputs: z.array(
      z.object({ interface: INTERFACE, image: z.object({ name: z.string() }).nullish() }),
    ),
    outputs: z.array(z.object({ interface: INTERFACE })),
  }),
);

const SLIDE_SLUG = "kidney-transplant-biopsy";

function gather(
  entries: readonly (readonly [name: string, output: string, file: string])[],
): CaseFiles {
  const cases: CaseFiles = new Map();
  for (const [name, output, file] of entries) {
    const earlier = cases.get(name)?.get(output);
    if (earlier)
      throw new HistoloomError(
        "invalid-argument",
        `${earlier} and ${file} are both the ${output} of ${name}. Remove one.`,
      );
    cases.set(name, (cases.get(name) ?? new Map()).set(output, file));
  }
  return cases;
}

async function filesOfJobs(list: string): Promise<CaseFiles> {
  const jobs = await readDocument(list, JOBS, "a list of jobs");
  return gather(
    jobs.flatMap(({ pk, inputs, outputs }) => {
      const image = inputs.find((input) => input.interface.slug === SLIDE_SLUG)?.image;
      if (!image)
        throw new HistoloomError(
          "corrupt",
          `In ${list}, the job ${pk} has no image ${SLIDE_SLUG}.`,
        );
      return outputs.map(({ interface: { slug, relative_path = `${slug}.json` } }) => {
        return [
          caseNameOf(image.name),
          slug.replace(/^detected-/, ""),
          join(dirname(list), pk, "output", relative_path),
        ] as const;
      });
    }),
  );
}

/** @param folder With the challenge's `predictions.json`, or with `<case>/detected-<output>.json`. */
export async function findPredictions(folder: string): Promise<CaseFiles> {
  const list = join(folder, "predictions.json");
  if (await exists(list)) return filesOfJobs(list);
  return gather(
    (await listFiles(folder, async () => true)).flatMap((file) => {
      const output = /^detected-(.+)\.json$/.exec(basename(file))?.[1];
      return output ? [[basename(dirname(file)), output, file] as const] : [];
    }),
  );
}

/** @param folder With `<case>_<output>.json`. */
export async function findTruths(folder: string, outputs: readonly string[]): Promise<CaseFiles> {
  const longestFirst = outputs.toSorted((a, b) => b.length - a.length);
  return gather(
    (await listFiles(folder, async () => true)).flatMap((file) => {
      const output = longestFirst.find((name) => file.endsWith(`_${name}.json`));
      return output ? [[basename(file, `_${output}.json`), output, file] as const] : [];
    }),
  );
}
