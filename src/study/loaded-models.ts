import { HistoloomError } from "../core/errors.ts";
import { ResourcePool } from "../storage/resource-pool.ts";

interface Model {
  readonly id: string;
  close(): Promise<void>;
}

/** A run's encoder, nuclei model and cell heads. */
const CAPACITY = 3;

/** The models of one worker, which stay loaded from one piece of work to the next. */
export class LoadedModels {
  readonly #pool = new ResourcePool<Model>(CAPACITY);

  /** @param id That of the model which the run began with. */
  use<Kind extends Model, T>(
    id: string,
    open: () => Promise<Kind>,
    work: (model: Kind) => Promise<T>,
  ): Promise<T> {
    return this.#pool.use(id, open, (model) => {
      if (model.id === id) return work(model as Kind);
      throw new HistoloomError("io", "A model's file changed during the run. Run it again.");
    });
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}
