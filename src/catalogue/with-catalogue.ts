import type { Catalogue } from "./catalogue.ts";
import type { CatalogueOptions } from "./options.ts";

/** Opens and scans a catalogue for the duration of `work`. */
export async function withCatalogue<T>(
  archive: string,
  options: CatalogueOptions,
  work: (catalogue: Catalogue) => Promise<T> | T,
): Promise<T> {
  // Loaded here, so that importing the library stays quick.
  const { Catalogue } = await import("./catalogue.ts");
  const catalogue = await Catalogue.open(archive, options);
  try {
    await catalogue.scanner.scan();
    return await work(catalogue);
  } finally {
    await catalogue.close();
  }
}
