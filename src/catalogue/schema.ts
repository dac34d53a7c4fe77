/** A change to the schema raises it, and comes with a migration. */
export const DATABASE_VERSION = 1;

/**
 * Folders and items are never deleted, only marked absent, so that what people typed is there when a
 * file returns. Each write to either takes the next number in `changed`, by which every process
 * brings its indexes up to date.
 */
export const SCHEMA = `
CREATE TABLE folders (
  id TEXT PRIMARY KEY,
  path TEXT NOT NULL,
  present INTEGER NOT NULL,
  signature TEXT,             -- of its files, as last scanned
  grants TEXT,                -- JSON; NULL inherits
  changed INTEGER NOT NULL
);
CREATE INDEX folders_by_change ON folders (changed);

CREATE TABLE items (
  row INTEGER PRIMARY KEY,
  id TEXT NOT NULL UNIQUE,
  key TEXT NOT NULL,          -- its path in the served folder, or its id in the served study
  folder TEXT NOT NULL,
  name TEXT NOT NULL,
  location TEXT NOT NULL,
  size INTEGER NOT NULL,
  modified REAL NOT NULL,
  inode TEXT NOT NULL,
  present INTEGER NOT NULL DEFAULT 1,
  created TEXT NOT NULL,
  updated TEXT NOT NULL,
  fingerprint TEXT,
  header TEXT,                -- JSON; NULL until it is read
  slide TEXT,                 -- its id in the study
  results TEXT,               -- JSON
  marked INTEGER,             -- whether it is an image; NULL goes by its name
  meta TEXT NOT NULL DEFAULT '{}',
  description TEXT NOT NULL DEFAULT '',
  presets TEXT NOT NULL DEFAULT '[]',
  revision INTEGER NOT NULL DEFAULT 0,
  changed INTEGER NOT NULL
);
CREATE UNIQUE INDEX items_by_key ON items (key) WHERE present;
CREATE INDEX items_by_folder ON items (folder, present);
CREATE INDEX items_by_name ON items (name);
CREATE INDEX items_by_location ON items (location);
CREATE INDEX items_by_change ON items (changed);
CREATE INDEX items_by_slide ON items (slide) WHERE slide IS NOT NULL;
CREATE INDEX items_absent ON items (row) WHERE NOT present;
CREATE INDEX items_unread ON items (row) WHERE present AND header IS NULL;

CREATE TABLE result_stamps (slide TEXT PRIMARY KEY, stamp TEXT NOT NULL);

CREATE TABLE edits (
  item TEXT NOT NULL, field TEXT NOT NULL, before TEXT, after TEXT, author TEXT, time TEXT NOT NULL
);
CREATE INDEX edits_by_item ON edits (item);

CREATE TABLE annotations (
  item TEXT NOT NULL,
  id TEXT NOT NULL,
  revision INTEGER NOT NULL,
  feature TEXT,               -- GeoJSON; NULL once it is deleted
  author TEXT,
  time TEXT NOT NULL,
  PRIMARY KEY (item, id, revision)
);

CREATE TABLE documents (
  folder TEXT NOT NULL,
  name TEXT NOT NULL,
  owner TEXT NOT NULL,        -- the login whose own section it is, or empty
  revision INTEGER NOT NULL,
  text TEXT,                  -- NULL goes back to the original
  original TEXT,              -- a digest of the original that was edited
  author TEXT,
  time TEXT NOT NULL,
  PRIMARY KEY (folder, name, owner, revision)
);

CREATE TABLE users (
  login TEXT PRIMARY KEY, name TEXT NOT NULL, password TEXT NOT NULL, admin INTEGER NOT NULL
);
CREATE TABLE members (
  login TEXT NOT NULL REFERENCES users ON DELETE CASCADE, name TEXT NOT NULL, PRIMARY KEY (login, name)
);
CREATE TABLE tokens (
  digest TEXT PRIMARY KEY,
  login TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
  name TEXT,                  -- NULL for a browser's session
  read_only INTEGER NOT NULL,
  created TEXT NOT NULL,
  expires TEXT
);

CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
`;

/** The value of `changed` for a row that is being written. */
export function nextChange(table: "items" | "folders"): string {
  return `(SELECT coalesce(max(changed), 0) + 1 FROM ${table})`;
}
