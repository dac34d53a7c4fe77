import { createHash } from "node:crypto";
import type { StepName, StepResult, StepResults } from "./results.ts";
import type { StepContext } from "./step.ts";
import { stepsOf } from "./steps/index.ts";

/** A digest of everything that the step's results would depend on, were it run now. */
export function stampOf(name: StepName, context: StepContext, stored?: StepResult): string {
  const { slide, settings } = context;
  const step = stepsOf(context.settings)[name];
  const inputs = [
    name,
    step.version,
    step.dependsOn(settings) ?? stored?.settings,
    [slide.version, slide.pixelSize?.x, slide.pixelSize?.y],
    step.needs.map((needed) => stampOf(needed, context)),
  ];
  return createHash("sha256").update(JSON.stringify(inputs)).digest("hex").slice(0, 32);
}

/** Those of the stored results that need not be redone. */
export async function currentResults(
  stored: StepResults,
  context: StepContext,
): Promise<StepResults> {
  const current: StepResults = {};
  for (const { name, writes } of Object.values(stepsOf(context.settings))) {
    const result = stored[name];
    if (result?.stamp !== stampOf(name, context, result)) continue;
    if (result.badTiles.length > 0 && !context.settings.skipBadTiles) continue;
    if (await context.folder.hasAll(writes)) Object.assign(current, { [name]: result });
  }
  return current;
}
