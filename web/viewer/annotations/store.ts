import { messageOf } from "../../../src/core/errors.ts";
import { getJson, isConflict, send } from "../../api.ts";
import { recall, remember } from "../memory.ts";
import { applied, byId, type Change, type Conflict, isSameShape, rebase } from "./changes.ts";
import type { Shape } from "./shapes.ts";

interface Stored {
  readonly revision: number;
  readonly features: readonly Shape[];
}

const RETRY_MS = 4000;

/**
 * One slide's annotations. Each edit is sent at once. Until the server has it, it is tried again
 * and kept in the browser, where the next visit finds it.
 */
export class AnnotationStore {
  /** What the server has, with the edits that it lacks. */
  shapes: readonly Shape[] = [];
  conflicts: readonly Conflict[] = [];
  /** Why the last exchange with the server failed. */
  error: string | undefined;
  onChange: (() => void) | undefined;
  readonly #url: string;
  readonly #draftKey: string | undefined;
  #stored: Stored | undefined;
  #pending = new Map<string, Change>();
  #done: Change[][] = [];
  #undone: Change[][] = [];
  #exchange: Promise<void> | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;

  /** @param draftKey Under which the browser keeps unsaved edits. Absent for those who only look. */
  constructor(url: string, draftKey?: string) {
    this.#url = url;
    this.#draftKey = draftKey;
    const draft = draftKey === undefined ? undefined : recall<Change[]>(draftKey);
    for (const change of draft ?? []) this.#pending.set(change.id, change);
  }

  get isLoaded(): boolean {
    return this.#stored !== undefined;
  }

  get isSaved(): boolean {
    return this.#pending.size === 0;
  }

  get canUndo(): boolean {
    return this.#done.length > 0;
  }

  get canRedo(): boolean {
    return this.#undone.length > 0;
  }

  /** Adds shapes, or replaces those that have their ids. */
  put(shapes: readonly Shape[]): void {
    this.#edit(shapes.map((after) => ({ id: after.id, after })));
  }

  remove(ids: readonly string[]): void {
    this.#edit(ids.map((id) => ({ id })));
  }

  undo(): void {
    this.#reverse(this.#done, this.#undone);
  }

  redo(): void {
    this.#reverse(this.#undone, this.#done);
  }

  /** Ends the conflicts by deleting one side's versions, or neither's. */
  settle(keep: "mine" | "theirs" | "both"): void {
    const dropped = this.conflicts.flatMap(
      ({ mine, theirs }) => ({ mine: theirs, theirs: mine, both: undefined })[keep] ?? [],
    );
    this.conflicts = [];
    this.remove(dropped);
    this.onChange?.();
  }

  /** Sends what is unsaved, and fetches what others have saved. It never rejects. */
  sync(): Promise<void> {
    clearTimeout(this.#retry);
    this.#exchange ??= this.#exchangeAll();
    return this.#exchange;
  }

  async #exchangeAll(): Promise<void> {
    try {
      do await (this.#stored && !this.isSaved ? this.#save(this.#stored) : this.#load());
      while (!this.isSaved);
      this.error = undefined;
    } catch (error) {
      this.error = error instanceof TypeError ? "The server does not answer." : messageOf(error);
      if (!this.isSaved) this.#retry = setTimeout(() => this.sync(), RETRY_MS);
    }
    this.#exchange = undefined;
    this.onChange?.();
  }

  async #load(): Promise<void> {
    this.#adopt(await getJson<Stored>(this.#url));
  }

  async #save({ revision, features }: Stored): Promise<void> {
    const sent = [...this.#pending.values()];
    try {
      const body = { revision, features: applied(features, sent) };
      const merged = await send<Stored>("PUT", this.#url, body);
      // Edits that were made meanwhile now start from what was sent.
      for (const { id, after } of sent)
        this.#pending.set(id, { ...this.#pending.get(id), id, before: after });
      this.#adopt(merged);
    } catch (error) {
      if (!isConflict(error)) throw error;
      await this.#load();
    }
  }

  #adopt(stored: Stored): void {
    if (this.isSaved && stored.revision === this.#stored?.revision) return;
    const { changes, conflicts } = rebase(this.#pending.values(), stored.features);
    const hadDraft = !this.isSaved;
    this.#stored = stored;
    this.#pending = new Map(changes.map((change) => [change.id, change]));
    this.conflicts = [...this.conflicts, ...conflicts];
    if (hadDraft) this.#keepDraft();
    this.#show();
  }

  #edit(edits: readonly Change[]): void {
    const shown = byId(this.shapes);
    const changes = edits
      .map((edit) => ({ ...edit, before: shown.get(edit.id) }))
      .filter(({ before, after }) => !isSameShape(before, after));
    if (changes.length === 0) return;
    this.#done.push(changes);
    this.#undone = [];
    this.#make(changes);
  }

  /** A shape that someone else has changed since is left as they have it. */
  #reverse(from: Change[][], to: Change[][]): void {
    const shown = byId(this.shapes);
    const changes = (from.pop() ?? [])
      .filter(({ id, after }) => isSameShape(after, shown.get(id)))
      .map(({ id, before, after }) => ({ id, before: after, after: before }));
    if (changes.length > 0) to.push(changes);
    this.#make(changes);
  }

  #make(changes: readonly Change[]): void {
    for (const change of changes) {
      const { before } = this.#pending.get(change.id) ?? change;
      this.#pending.set(change.id, { ...change, before });
    }
    this.#keepDraft();
    this.#show();
    this.sync();
  }

  #keepDraft(): void {
    const draft = this.isSaved ? undefined : [...this.#pending.values()];
    if (this.#draftKey) remember(this.#draftKey, draft);
  }

  #show(): void {
    this.shapes = applied(this.#stored?.features ?? [], this.#pending.values());
    this.onChange?.();
  }
}
