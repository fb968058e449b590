import type { Runtime } from "../runtime.ts";
import type { HashTable } from "../values/table.ts";
import { readSaveFile, type SavedCounter, writeSaveFile } from "./save-file.ts";

/** Null names the basic counter. */
export type CounterName = string | null;

const BASIC_KEY = 0;

/** Counters that live equally long, in a table on the heap: each is a table of its value and its initial value. */
export class Shelf {
  protected readonly runtime: Runtime;
  private readonly table: HashTable;

  constructor(runtime: Runtime, persistent: boolean) {
    this.runtime = runtime;
    this.table = runtime.createTable(persistent);
  }

  get persistent(): boolean {
    return this.table.persistent;
  }

  get isAlive(): boolean {
    return this.table.isAlive;
  }

  get(name: CounterName): SavedCounter | undefined {
    const counter = this.table.get(name ?? BASIC_KEY) as HashTable | undefined;
    return counter && { name, value: Number(counter.get(0)), initial: Number(counter.get(1)) };
  }

  put({ name, value, initial }: SavedCounter): void {
    const counter = this.runtime.createTable(this.persistent);
    try {
      this.table.set(name ?? BASIC_KEY, counter.set(0, BigInt(value)).set(1, BigInt(initial)));
    } finally {
      counter.release();
    }
  }

  delete(name: string): boolean {
    return this.table.delete(name);
  }

  release(): void {
    this.table.release();
  }
}

/** The counters of one save file. If the file is damaged, they last as long as the process, and it is left alone. */
export class SavedShelf extends Shelf {
  private readonly path: string;
  private readonly unsaved: Set<CounterName> = new Set();
  private lastWarning = "";

  /** An empty path is no file. */
  constructor(runtime: Runtime, path: string) {
    super(runtime, true);
    this.path = path;
    for (const counter of this.read() ?? []) super.put(counter);
  }

  override put(counter: SavedCounter): void {
    super.put(counter);
    this.unsaved.add(counter.name);
  }

  override delete(name: string): boolean {
    const wasThere = super.delete(name);
    if (wasThere) this.unsaved.add(name);
    return wasThere;
  }

  /** Writes only what has changed here, over what the file holds now: another process may have its own counters in it. */
  save(): void {
    if (this.unsaved.size === 0) return;
    if (this.path === "") this.warn("counter.save_path is not set, so counters cannot be saved");
    const others = this.read()?.filter(({ name }) => !this.unsaved.has(name));
    if (others === undefined) return;
    try {
      writeSaveFile(this.path, [...others, ...[...this.unsaved].flatMap((name) => this.get(name) ?? [])]);
      this.unsaved.clear();
    } catch (error) {
      this.warn(`Cannot save counters to ${this.path}: ${(error as Error).message}`);
    }
  }

  private read(): SavedCounter[] | undefined {
    try {
      return this.path === "" ? undefined : readSaveFile(this.path);
    } catch (error) {
      this.warn(
        `The counter file ${this.path} is damaged or unreadable, and is left as it is: ${(error as Error).message}`,
      );
      return undefined;
    }
  }

  private warn(message: string): void {
    if (message !== this.lastWarning) this.runtime.warn(message);
    this.lastWarning = message;
  }
}
