// Parts of the routes' JSON schemas.

export const TEXT = { type: "string" } as const;
export const SWITCH = { type: "boolean" } as const;
export const COUNT = { type: "integer", minimum: 0 } as const;
export const TEXTS = { type: "array", items: TEXT } as const;

export const LIST_QUERY = {
  namedList: TEXT,
  dialog: SWITCH,
  filter: { ...TEXT, maxLength: 4000 },
  sort: TEXT,
  flatten: SWITCH,
} as const;

export function objectOf(properties: object, ...required: string[]): object {
  return { type: "object", properties, required };
}

/** A route that names an item or a folder. */
export interface ById {
  Params: { id: string };
}

export interface ByName {
  Params: { id: string; name: string };
}
