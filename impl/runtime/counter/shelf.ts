import type { Runtime } from "../runtime.ts";
import type { HashTable } from "../values/table.ts";
import type { SavedCounter } from "./save-file.ts";

/** What the extended functions take and give: a named counter. It is good for as long as that counter lasts. */
export interface CounterResource {
  readonly name: string;
}

/** Named counters that live equally long. */
export interface Shelf {
  /** The one resource of each counter that has been given out. A later counter of the same name gets another. */
  readonly resources: Map<string, CounterResource>;
  get(name: string): SavedCounter | undefined;
  put(counter: SavedCounter): void;
  /** Adds to the value of `counter`, which is what `get` gave. */
  bump(counter: SavedCounter, offset: number): void;
  delete(name: string): void;
}

export function integer(value: number, what: string): number {
  if (Number.isSafeInteger(value)) return value;
  throw new RangeError(`The ${what} must be a safe integer; got ${value}`);
}

export function bumped(value: number, offset: number): number {
  return integer(value + integer(offset, "offset"), "counter's new value");
}

/** Counters in a table on the heap: each is a table of its value and its initial value. */
export class HeapShelf implements Shelf {
  readonly resources: Map<string, CounterResource> = new Map();
  readonly table: HashTable;
  private readonly runtime: Runtime;

  constructor(runtime: Runtime, persistent: boolean) {
    this.runtime = runtime;
    this.table = runtime.createTable(persistent);
  }

  get(name: string): SavedCounter | undefined {
    const { persistent } = this.table;
    const counter = this.table.get(name) as HashTable | undefined;
    return counter && { name, value: Number(counter.get(0)), initial: Number(counter.get(1)), persistent };
  }

  put({ name, value, initial }: SavedCounter): void {
    const counter = this.runtime.createTable(this.table.persistent);
    try {
      this.table.set(name as string, counter.set(0, BigInt(value)).set(1, BigInt(initial)));
    } finally {
      counter.release();
    }
  }

  bump({ name, value }: SavedCounter, offset: number): void {
    (this.table.get(name as string) as HashTable).set(0, BigInt(value + offset));
  }

  delete(name: string): void {
    this.table.delete(name);
    this.resources.delete(name);
  }
}
