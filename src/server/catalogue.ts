// What routes need of the catalogue.

export { Catalogue, type CatalogueEntry } from "../catalogue/catalogue.ts";
export type { Item } from "../catalogue/items.ts";
