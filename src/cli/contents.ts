// The commands. Only the one that is named is loaded, so that starting does not slow as they grow.

import type { Command } from "commander";

type Entry = readonly [summary: string, load: () => Promise<(program: Command) => void>];

const GROUPS: Readonly<Record<string, Readonly<Record<string, Entry>>>> = {
  "Cohorts:": {
    run: [
      "make a study of slides, or bring one up to date",
      async () => (await import("./commands/run.ts")).addRun,
    ],
    serve: [
      "browse a study or an archive in the web workbench",
      async () => (await import("./commands/serve.ts")).addServe,
    ],
    status: [
      "show how far a study has come",
      async () => (await import("./commands/status.ts")).addStatus,
    ],
    worker: [
      "work on the slides of a queue",
      async () => (await import("./commands/worker.ts")).addWorker,
    ],
    merge: [
      "sum up a study after its shards",
      async () => (await import("./commands/merge.ts")).addMerge,
    ],
    catalogue: [
      "import and export an archive's metadata and annotations",
      async () => (await import("./commands/catalogue.ts")).addCatalogue,
    ],
    accounts: [
      "manage who may use an archive",
      async () => (await import("./commands/accounts.ts")).addAccounts,
    ],
  },
  "Images:": {
    info: ["describe a slide or image", async () => (await import("./commands/info.ts")).addInfo],
    region: ["save part of one", async () => (await import("./commands/region.ts")).addRegion],
    convert: [
      "turn medical images into MHA volumes and pyramidal TIFFs",
      async () => (await import("./commands/convert.ts")).addConvert,
    ],
    "post-process": [
      "add Deep Zoom tiles to a converted image",
      async () => (await import("./commands/convert.ts")).addConvert,
    ],
    qc: [
      "check for blur, artefacts, folds and poor staining",
      async () => (await import("./commands/qc.ts")).addQc,
    ],
    focus: [
      "map focus and texture density",
      async () => (await import("./commands/focus.ts")).addFocus,
    ],
    patches: [
      "extract patches, in our layout or another tool's",
      async () => (await import("./commands/patches.ts")).addPatches,
    ],
    annotations: [
      "convert annotations, or paint them as masks",
      async () => (await import("./commands/annotations.ts")).addAnnotations,
    ],
    stain: [
      "normalise, separate and compare stains",
      async () => (await import("./commands/stain.ts")).addStain,
    ],
  },
  "Analysis and models:": {
    nuclei: [
      "outline, measure and compare nuclei",
      async () => (await import("./commands/nuclei.ts")).addNuclei,
    ],
    cells: [
      "type cells, learning from dots",
      async () => (await import("./commands/cells.ts")).addCells,
    ],
    segment: ["segment tissue", async () => (await import("./commands/segment.ts")).addSegment],
    multiscale: [
      "classify patches at one scale or several",
      async () => (await import("./commands/multiscale.ts")).addMultiscale,
    ],
    embed: [
      "compute the features of images",
      async () => (await import("./commands/embed.ts")).addEmbed,
    ],
    search: [
      "find similar patches and slides",
      async () => (await import("./commands/search.ts")).addSearch,
    ],
    sish: ["search by the SISH method", async () => (await import("./commands/sish.ts")).addSish],
    mil: [
      "predict patients' outcomes from slides",
      async () => (await import("./commands/mil.ts")).addMil,
    ],
    multimodal: [
      "predict them from clinical, slide and MRI data",
      async () => (await import("./commands/multimodal.ts")).addMultimodal,
    ],
    nodules: [
      "blend synthetic nodules into chest radiographs",
      async () => (await import("./commands/nodules.ts")).addNodules,
    ],
    models: [
      "fetch and export encoders",
      async () => (await import("./commands/models.ts")).addModels,
    ],
  },
  "Setting up:": {
    doctor: [
      "say what this machine offers",
      async () => (await import("./commands/doctor.ts")).addDoctor,
    ],
    synthesize: [
      "draw synthetic slides to try things on",
      async () => (await import("./commands/synthesize.ts")).addSynthesize,
    ],
  },
};

/** Defines the named command, or for any other word lists them all. */
export async function addCommands(program: Command, name: string = ""): Promise<void> {
  const group = Object.values(GROUPS).find((commands) => Object.hasOwn(commands, name));
  if (group) return (await group[name][1]())(program);
  program.commandsGroup("Setting up:").helpCommand(true);
  for (const [heading, commands] of Object.entries(GROUPS))
    for (const [own, [summary]] of Object.entries(commands))
      program.command(own).description(summary).helpGroup(heading);
}

/** The tools that we replace spell their flags with underscores. */
export function withDashes(argument: string): string {
  return argument.replace(/^--\w+/, (flag) => flag.replaceAll("_", "-"));
}
