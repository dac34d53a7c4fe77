import { readFileSync } from "node:fs";
import { parse } from "csv-parse/sync";

export const readTsv = (path) => parse(readFileSync(path), { columns: true, delimiter: "\t" });

export const column = (rows, name) => rows.map((row) => Number(row[name]));
