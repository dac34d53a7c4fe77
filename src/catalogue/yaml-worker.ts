import { answering } from "../core/workers.ts";
import { parseYaml } from "./yaml-parser.ts";

export default answering(async (text: string) => parseYaml(text));
