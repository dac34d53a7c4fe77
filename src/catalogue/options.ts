export interface CatalogueOptions {
  /** The folder for the catalogue. Default: `.histoloom` in the archive, or the user's if that is read-only. */
  readonly data?: string;
  /** The study whose results a folder shows, and that runs add to. It is remembered. */
  readonly study?: string;
  /** Also take what symbolic links lead to outside the folder. It is remembered. */
  readonly followLinks?: boolean;
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
}

export interface ImportOptions {
  /** The column that names the items. Default: the first of `path`, `slide_id`, `name`, `file`, `filename` and `slide`. */
  readonly key?: string;
  /** Columns to keep as text although they hold only numbers. */
  readonly text?: readonly string[];
}

export interface ImportResult {
  readonly changed: number;
  readonly unchanged: number;
  /** The names in rows that match no item. */
  readonly unmatched: readonly string[];
  /** Of columns that are kept as text although most of their cells are numbers. */
  readonly warnings: readonly string[];
}
