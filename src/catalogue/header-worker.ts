import { answering } from "../core/workers.ts";
import { readHeaders } from "./headers.ts";

export default answering(readHeaders);
