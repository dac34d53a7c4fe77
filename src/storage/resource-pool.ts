interface Closable {
  close(): Promise<void>;
}

interface Entry<Resource> {
  readonly resource: Promise<Resource>;
  users: number;
  /** As of its last use. */
  weight: number;
}

/** Keeps the most recently used resources open. One that is in use is never closed under its user. */
export class ResourcePool<Resource extends Closable> {
  capacity: number;
  /** A further bound, on their total weight. One alone stays, however heavy. */
  budget?: { readonly most: number; weigh(resource: Resource): number };
  /** Least recently used first. */
  readonly #entries = new Map<string, Entry<Resource>>();

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  get size(): number {
    return this.#entries.size;
  }

  async use<T>(
    key: string,
    open: () => Promise<Resource>,
    work: (resource: Resource) => Promise<T>,
  ): Promise<T> {
    const entry = this.#entries.get(key) ?? this.#open(key, open);
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    entry.users++;
    try {
      const resource = await entry.resource;
      const result = await work(resource);
      entry.weight = this.budget?.weigh(resource) ?? 0;
      return result;
    } finally {
      entry.users--;
      await this.#shrinkTo(this.capacity);
    }
  }

  /** Closes all that is not in use. */
  close(): Promise<void> {
    return this.#shrinkTo(0);
  }

  #open(key: string, open: () => Promise<Resource>): Entry<Resource> {
    const resource = open();
    // A failure is not remembered: the file may be mended by the next request.
    resource.catch(() => this.#entries.delete(key));
    return { resource, users: 0, weight: 0 };
  }

  #isOverBudget(): boolean {
    if (this.budget === undefined || this.#entries.size < 2) return false;
    let total = 0;
    for (const { weight } of this.#entries.values()) total += weight;
    return total > this.budget.most;
  }

  async #shrinkTo(size: number): Promise<void> {
    for (const [key, entry] of this.#entries) {
      if (this.#entries.size <= size && !this.#isOverBudget()) return;
      if (entry.users > 0) continue;
      this.#entries.delete(key);
      await (await entry.resource).close();
    }
  }
}
