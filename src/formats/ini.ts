/** Sections, each with its keys and values. */
export type Ini = ReadonlyMap<string, ReadonlyMap<string, string>>;

export function parseIni(bytes: Uint8Array): Ini {
  const sections = new Map<string, Map<string, string>>();
  let section = new Map<string, string>();
  for (const line of new TextDecoder()
    .decode(bytes)
    .split("\n")
    .map((own) => own.trim())) {
    const equals = line.indexOf("=");
    if (line.startsWith("[") && line.endsWith("]")) {
      section = new Map();
      sections.set(line.slice(1, -1), section);
    } else if (equals > 0) section.set(line.slice(0, equals).trim(), line.slice(equals + 1).trim());
  }
  return sections;
}
