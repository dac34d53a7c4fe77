import { type Command, InvalidArgumentError, Option } from "commander";
import type { DeepPathOptions } from "../../patches/deeppath.ts";
import type { ListedPatchOptions } from "../../patches/listed.ts";
import type { MultiScaleOptions } from "../../patches/multi-scale.ts";
import type { VicinityOptions } from "../../patches/vicinity.ts";
import { CLASS_OPTIONS, parseValues } from "../class-options.ts";
import {
  type CommonFlags,
  defineCommand,
  numberOption,
  parseNumbers,
  SHARED_OPTIONS,
} from "../options.ts";
import { addSlideOptions, type PatchFlags, showPatchRun, slidesIn } from "../patch-options.ts";

const nativeOption = (): Option =>
  numberOption("--native-magnification <power>", "of the slides, whatever they record");

function addAnnotationOptions(command: Command): Command {
  return addSlideOptions(
    command.addOption(CLASS_OPTIONS.exclude()).addOption(CLASS_OPTIONS.origin()),
  );
}

async function multiScale(
  mode: MultiScaleOptions["mode"],
  flags: PatchFlags & MultiScaleOptions & { input: string },
): Promise<void> {
  const { writeMultiScalePatches } = await import("../../patches/multi-scale.ts");
  const { readSlideList } = await import("../../patches/slide-list.ts");
  const slides = await (/\.(csv|tsv|txt)$/i.test(flags.input)
    ? readSlideList(flags.input)
    : slidesIn([flags.input], flags.output));
  await showPatchRun(flags, (shown) =>
    writeMultiScalePatches(slides, flags.output, { ...flags, ...shown, mode }),
  );
}

export function addMultiScale(patches: Command): void {
  const modes = [
    ["grid", "a grid at each magnification, as multi-scale-tools lays it", "10"],
    [
      "centres",
      "concentric patches at several magnifications, as multi-scale-tools cuts them",
      "10 5",
    ],
  ] as const;
  for (const [mode, description, usual] of modes) {
    const command = defineCommand(
      patches,
      mode,
      description,
      `patches ${mode} -i slides.csv -t masks/ -o out -m ${usual}`,
    )
      .requiredOption("-i, --input <path>", "a folder of slides, or a CSV of their paths")
      .requiredOption(
        "-t, --masks <folder>",
        "with <file>/<file>_mask_use.png for tissue, or <file>.png for classes",
      )
      .requiredOption("-o, --output <folder>", "gets a folder for each magnification and slide")
      .option(
        "-m, --magnifications <powers...>",
        `of the patches (default: ${usual})`,
        (text, earlier: number[] = []) => [...earlier, ...parseNumbers(text)],
      )
      .addOption(numberOption("-w, --mask-magnification <power>", "of the masks (default: 1.25)"))
      .addOption(numberOption("-s, --size <pixels>", "the side of a patch (default: 224)"))
      .addOption(
        numberOption("-x, --fraction <share>", "of tissue, and of one class (default: 0.7)"),
      )
      .addOption(numberOption("-y, --gap <pixels>", "between patches, in the mask (default: 0)"))
      .option("-r, --single-section", "of two sections side by side, use only the larger")
      .addOption(
        new Option(
          "--mask-kind <kind>",
          "which mask to use (default: whichever a slide has)",
        ).choices(["tissue", "classes"]),
      )
      .option(
        "--greys <grey=class,…>",
        "the classes in a mask (default: 50=0,100=1,150=2,200=3,250=4)",
        parseValues,
      )
      .addOption(nativeOption())
      .option("--compat", "size cells in whole mask pixels, and guess the native magnification")
      .addOption(
        numberOption("-p, --workers <n>", "worker threads (default: one for each core, up to 8)"),
      );
    if (mode === "centres") command.alias("centers");
    addSlideOptions(command).action((flags) => multiScale(mode, flags));
  }
}

async function listed(
  slides: string,
  list: string,
  output: string,
  flags: CommonFlags & ListedPatchOptions & { numProcess?: number },
): Promise<void> {
  const { writeListedPatches } = await import("../../patches/listed.ts");
  await showPatchRun({ ...flags, output }, (shown) =>
    writeListedPatches(slides, list, output, { workers: flags.numProcess, ...flags, ...shown }),
  );
}

export function addListed(patches: Command): void {
  const command = defineCommand(
    patches,
    "list",
    "one patch for each slide,x,y of a list of centres",
    "patches list slides/ tumor_train.txt out",
  )
    .argument("<slides>", "the folder of the slides")
    .argument("<list>", "centres in level-0 pixels")
    .argument("<output>", "gets <line>.png and list.txt")
    .addOption(numberOption("--patch-size <pixels>", "at the level (default: 256)"))
    .addOption(numberOption("--level <n>", "the stored level to read (default: 0)"))
    .option(
      "--annotations <folder>",
      "also write labels.csv: 1 where a centre is in an area and in no exclusion",
    )
    .addOption(SHARED_OPTIONS.workers())
    .addOption(numberOption("--num-process <n>", "as --workers"));
  addAnnotationOptions(command).action(listed);
}

async function vicinity(
  inputs: string[],
  flags: PatchFlags & VicinityOptions & { labelMap?: string },
): Promise<void> {
  const { writeVicinityPatches } = await import("../../patches/vicinity.ts");
  const { readClassValues } = await import("../../patches/vicinity-files.ts");
  const values =
    flags.labelMap === undefined ? flags.values : await readClassValues(flags.labelMap);
  const slides = await slidesIn(inputs, flags.output);
  await showPatchRun(flags, (shown) =>
    writeVicinityPatches(slides, flags.output, { ...flags, ...shown, values }),
  );
}

export function addVicinity(patches: Command): void {
  const command = defineCommand(
    patches,
    "vicinity",
    "patches with their masks and class shares, as Valuing Vicinity trains on them",
    "patches vicinity slides/ -o dataset --annotations drawn/ --downsample 4",
  )
    .argument("<slides...>", "files, folders or addresses")
    .requiredOption("-o, --output <dataset>", "gets a folder for each slide, and the label map")
    .option("--annotations <path>", "a file, or a folder of files named after the slides")
    .option("--label-images <path>", "or images of class numbers, at any scale")
    .addOption(CLASS_OPTIONS.values())
    .addOption(new Option("--label-map <json>", "the same, from a file").conflicts("values"))
    .addOption(numberOption("--patch-size <pixels>", "the side of a patch (default: 256)"))
    .addOption(
      numberOption("--downsample <factor>", "slide pixels to one of a patch's (default: 1)"),
    )
    .addOption(
      numberOption(
        "--min-tissue <share>",
        "how much of a patch must be tissue; 0 keeps all (default: 0.1)",
      ),
    )
    .addOption(SHARED_OPTIONS.keepInk())
    .addOption(SHARED_OPTIONS.workers());
  addAnnotationOptions(command).action(vicinity);
}

function parseLab(text: string): DeepPathOptions["normalise"] {
  const [l, a, b, dl, da, db, ...rest] = parseNumbers(text);
  if (db !== undefined && rest.length === 0) return { means: [l, a, b], deviations: [dl, da, db] };
  throw new InvalidArgumentError(
    "Expected three means and three deviations, such as 57,22,-8,20,10,5.",
  );
}

async function deepPath(
  inputs: string[],
  flags: PatchFlags & DeepPathOptions & { maskType?: string },
): Promise<void> {
  const { writeDeepPathTiles } = await import("../../patches/deeppath.ts");
  const slides = await slidesIn(inputs, flags.output);
  await showPatchRun(flags, (shown) =>
    writeDeepPathTiles(slides, flags.output, {
      ...flags,
      ...shown,
      outside: flags.maskType === "0",
    }),
  );
}

export function addDeepPath(patches: Command): void {
  const command = defineCommand(
    patches,
    "deeppath",
    "Deep Zoom tiles without the glass, as DeepPATH cuts them",
    "patches deeppath slides/ -o tiles -s 299 -e 0 -B 25 -M 20",
  )
    .argument("<slides...>", "files, folders or addresses")
    .requiredOption("-o, --output <folder>", "gets <slide>_files for each slide")
    .addOption(numberOption("-s, --size <pixels>", "the side of a tile (default: 254)"))
    .addOption(numberOption("-e, --overlap <pixels>", "added on inner edges (default: 1)"))
    .addOption(numberOption("-B, --background <percent>", "the most glass in a tile (default: 50)"))
    .addOption(
      numberOption(
        "-M, --magnification <power>",
        "of the tiles (default: -1, the native one and all its halvings)",
      ),
    )
    .addOption(nativeOption())
    .addOption(
      new Option("-f, --format <kind>", "of the tiles (default: jpeg)").choices(["jpeg", "png"]),
    )
    .addOption(numberOption("-Q, --quality <1-100>", "of JPEG (default: 90)"))
    .option("-L, --ignore-bounds", "tile the whole slide, and not only what was scanned")
    .option("-x, --annotations <path>", "a file, or a folder of files named after the slides")
    .addOption(
      new Option(
        "-m, --mask-type <n>",
        "1 keeps the tiles inside them, 0 those outside (default: 1)",
      ).choices(["0", "1"]),
    )
    .addOption(numberOption("-R, --min-annotated <percent>", "of a tile (default: 50)"))
    .option("-l, --label <text>", "use only the annotations of this class or name")
    .option("-S, --save-masks", "write each tile's mask beside it")
    .option(
      "-N, --normalise <L,a,b,L,a,b>",
      "give each tile these CIELAB means and deviations",
      parseLab,
    )
    .addOption(
      new Option(
        "--layout <kind>",
        "flat is <slide>/<slide>_<col>_<row> and a path list (default: deepzoom)",
      ).choices(["deepzoom", "flat"]),
    )
    .addOption(
      numberOption("-j, --workers <n>", "worker threads (default: one for each core, up to 8)"),
    );
  addAnnotationOptions(command).action(deepPath);
}
