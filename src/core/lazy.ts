/** Makes a value on first use and keeps it. */
export function lazy<T>(create: () => T): () => T {
  let made: { value: T } | undefined;
  return (): T => {
    made ??= { value: create() };
    return made.value;
  };
}
