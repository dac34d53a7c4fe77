import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { XMLValidator } from "fast-xml-parser";
import { expect, test } from "vitest";
import { formatTsv } from "../../src/formats/tsv.ts";
import { compareGroups } from "../../src/morphometry/compare.ts";
import { headerOf } from "../../src/morphometry/object-tables.ts";
import { aggregatePatients } from "../../src/morphometry/patients.ts";
import { describeFiles, temporaryFolder } from "../support/files.ts";
import { histoloom } from "../support/programs.ts";
import { column, readTsv } from "./support.ts";

const temp = temporaryFolder();

/** An object is its tile's number and one value for all its features. Without a record, the slide is imported. */
function writeSlide(folder, slide, { kept, all = kept, pigment = [], record }) {
  mkdirSync(temp(folder), { recursive: true });
  const write = (name, kind, objects) => {
    const rows = objects.map(([tile, value]) =>
      headerOf(kind).map((_, i) => (i === 0 ? tile : value)),
    );
    temp.write(`${folder}/${name}_${slide}.txt`, formatTsv([headerOf(kind), ...rows]));
  };
  write("Nuclei", "all", all);
  write("Nuclei_out_of_pigment", "kept", kept);
  write("pigmented_regions", "pigment", pigment);
  if (record)
    temp.write(
      `${folder}/Nuclei_${slide}.json`,
      JSON.stringify({ method: "classical", tileAreaUm2: 1, ...record }),
    );
}

test("a patient's slides are pooled, with empty tiles and slides without pigment counted", async () => {
  const record = { mpp: 0.5, tiles: 4 };
  writeSlide("own", "007_a", {
    kept: [
      [1, 100],
      [1, 200],
    ],
    all: [
      [1, 100],
      [1, 200],
      [2, 900],
    ],
    pigment: [[2, 80]],
    record,
  });
  writeSlide("own", "007_b", { kept: [[1, 600]], record });
  writeSlide("own", "008_a", { kept: [], record });
  const { patients, warnings } = await aggregatePatients([temp("own")], temp("pooled"), {
    idLength: 3,
  });
  expect(warnings).toEqual([]);
  expect(patients).toMatchObject([
    {
      "Patient.ID": "007",
      mean_Nuclear_Area: 300,
      sum_Nuclear_Area: 900,
      n: 3,
      total_tiles_per_patient: 8,
      norm_number_of_nuclei_per_tile: 3 / 8,
      sum_Nuclear_Area_norm: 112.5,
      microns_per_pixel: 0.5,
    },
    { "Patient.ID": "008", mean_Nuclear_Area: Number.NaN, n: 0 },
  ]);
  expect(
    column(
      readTsv(temp("pooled", "per_patient_pigment_data.txt")),
      "mean_pigmented_area_per_patient",
    ),
  ).toEqual([10, 0]);
  expect(readTsv(temp("pooled", "all_accepted_nuclei.txt")).map((row) => row["Slide.ID"])).toEqual([
    "007_a",
    "007_a",
    "007_b",
  ]);
  const withPigment = await aggregatePatients([temp("own")], temp("all"), {
    idLength: 3,
    withPigment: true,
  });
  expect(withPigment.patients[0]).toMatchObject({ n: 4, mean_Nuclear_Area: 450 });
});

test("imported tables have their tiles estimated", async () => {
  writeSlide("imported", "TCGA-AA-0001-01Z", {
    kept: [[2, 100]],
    all: [
      [2, 100],
      [5, 100],
    ],
  });
  const result = await aggregatePatients([temp("imported")], temp("estimated"));
  expect(result).toMatchObject({
    mpp: null,
    patients: [{ "Patient.ID": "TCGA-AA-0001", total_tiles_per_patient: 5 }],
  });
  expect(result.warnings).toEqual([expect.stringContaining("Imported slides")]);
});

test("different or unknown scales are pooled only by conversion", async () => {
  writeSlide("scales", "a", { kept: [[1, 100]], record: { mpp: 0.5, tiles: 1 } });
  writeSlide("scales", "b", { kept: [[1, 100]] });
  const pool = (options) => aggregatePatients([temp("scales")], temp("converted"), options);
  await expect(pool({})).rejects.toThrow(/tables of b state no pixel size/);
  await expect(pool({ mpp: 0.25 })).rejects.toThrow(
    /a was measured at 0.5 µm per pixel and b at 0.25.*--to-mpp/,
  );
  expect((await pool({ mpp: 0.25, toMpp: 1 })).patients).toMatchObject([
    {
      mean_Nuclear_Area: 25,
      mean_Nuclear_Perimeter: 50,
      mean_Nuclear_Solidity: 100,
      microns_per_pixel: 1,
    },
    { mean_Nuclear_Area: 6.25, mean_Nuclear_Perimeter: 25, mean_Nuclear_Solidity: 100 },
  ]);
});

const GROUPS =
  "Patient.ID,mutation,location\np1,BRAF,<b>skin\np2,BRAF,node\np3,BRAF,node\np4,WT,<b>skin\np5,WT,node\np6,WT,node\n";

test("the commands compare two groups, and name the patients that they leave out", async () => {
  for (let i = 1; i <= 8; i++)
    writeSlide("cohort", `p${i}`, {
      kept: [[1, 100 + i]],
      pigment: i > 2 ? [[1, 80 * i]] : [],
      record: { mpp: 0.5, tiles: 2 },
    });
  expect(
    (await histoloom("nuclei", "patients", temp("cohort"), "-o", temp("patients"))).status,
  ).toBe(0);
  const groups = temp.write("groups.csv", `${GROUPS}p8,NA,node\np9,WT,node\n`);
  const { status, stderr } = await histoloom(
    "nuclei",
    "compare",
    temp("patients"),
    "--groups",
    groups,
    "-o",
    temp("compared"),
  );
  expect(status).toBe(0);
  expect(stderr).toMatch(/missing from the groups table .*groups.csv: p7\./);
  expect(stderr).toMatch(/neither WT nor BRAF .*: p8\./);
  expect(stderr).toMatch(/no measurements: p9\./);

  const [pValues] = readTsv(temp("compared", "p_values_nuclei.txt"));
  expect(Object.keys(pValues)).toHaveLength(20);
  expect(pValues.comparison).toBe("all_data");
  expect(Number(pValues.mean_Nuclear_Area)).toBeCloseTo(0.1, 12);
  expect(Object.keys(readTsv(temp("compared", "p_values_pigment.txt"))[0])).toEqual(["x"]);
  const [area] = readTsv(temp("compared", "tests.txt"));
  expect(area).toMatchObject({ feature: "mean_Nuclear_Area", n_WT: "3", median_BRAF: "102" });
  // Of the 19 features, only the count per tile does not separate the groups.
  expect(Number(area.p_adjusted)).toBeCloseTo((0.1 * 19) / 18, 12);

  expect(readdirSync(temp("compared")).filter((name) => name.endsWith(".svg"))).toHaveLength(20);
  const plot = readFileSync(temp("compared", "boxplotsnuclei_mean_Nuclear_Area.svg"), "utf8");
  expect(XMLValidator.validate(plot)).toBe(true);
  expect(plot).toContain("&lt;b&gt;skin");
  expect(plot.match(/<circle/g)).toHaveLength(6);
  await compareGroups([temp("patients")], groups, temp("again"));
  expect(describeFiles(temp("again"))).toEqual(describeFiles(temp("compared")));
});

test.each([
  [`${GROUPS}p7,NRAS,node`, /has: WT, BRAF, NRAS.*--labels/],
  [`${GROUPS}p1,WT,node`, /lines 2 and 8 differ on the mutation of patient p1/],
  [GROUPS.replaceAll("\np", "\nq"), /No patient of group WT .* such as q4.* such as p1/],
])("a groups table that cannot be used says why (%#)", async (groups, message) => {
  const table = temp.write("one.txt", "Patient.ID\tmean_Cell_Area\np1\t1\np4\t2\n");
  await expect(
    compareGroups([table], temp.write("bad.csv", groups), temp("never")),
  ).rejects.toThrow(message);
});
