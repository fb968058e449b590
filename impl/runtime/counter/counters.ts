import { resolve } from "node:path";
import type { Runtime } from "../runtime.ts";
import { COUNTER_CONSTANTS } from "./constants.ts";
import type { SavedCounter } from "./save-file.ts";
import { type CounterName, SavedShelf, Shelf } from "./shelf.ts";

const { COUNTER_FLAG_PERSIST, COUNTER_FLAG_SAVE, COUNTER_FLAG_NO_OVERWRITE } = COUNTER_CONSTANTS;
const { COUNTER_RESET_NEVER, COUNTER_RESET_PER_LOAD, COUNTER_RESET_PER_REQUEST } = COUNTER_CONSTANTS;
const ALL_FLAGS = COUNTER_FLAG_PERSIST | COUNTER_FLAG_SAVE | COUNTER_FLAG_NO_OVERWRITE;

/** The extension's globals: its settings, and its counters by how long they live. */
export class Counters {
  resetTime: number = COUNTER_RESET_PER_REQUEST;
  savePath = "";
  initialValue = 0;
  private readonly runtime: Runtime;
  private readonly forProcess: Shelf;
  /** By file, since a request may choose its own. */
  private readonly saved: Map<string, SavedShelf> = new Map();
  private forRequest: Shelf | undefined = undefined;

  constructor(runtime: Runtime) {
    this.runtime = runtime;
    this.forProcess = new Shelf(runtime, true);
  }

  create(name: string, initial: number, flags: number): void {
    if (typeof name !== "string") throw new TypeError(`A counter's name must be a string; got ${typeof name}`);
    if ((flags & ALL_FLAGS) !== flags)
      throw new RangeError(`${flags} is not a combination of COUNTER_FLAG_* constants`);
    const old = this.shelfOf(name);
    if (old && flags & COUNTER_FLAG_NO_OVERWRITE) return;
    const shelf =
      flags & COUNTER_FLAG_SAVE
        ? this.savedShelf()
        : flags & COUNTER_FLAG_PERSIST
          ? this.forProcess
          : this.requestShelf();
    shelf.put({ name, value: integer(initial, "initial value"), initial });
    if (old !== shelf) old?.delete(name);
  }

  /** Where a named counter is, if it exists. */
  shelfOf(name: string): Shelf | undefined {
    if (this.currentShelf()?.get(name)) return this.forRequest;
    return this.forProcess.get(name) ? this.forProcess : [this.savedShelf()].find((shelf) => shelf.get(name));
  }

  get(name: CounterName): number {
    return this.open(name).counter.value;
  }

  bump(name: CounterName, offset: number): number {
    const { shelf, counter } = this.open(name);
    const value = integer(counter.value + integer(offset, "offset"), "counter's new value");
    shelf.put({ ...counter, value });
    return value;
  }

  reset(name: CounterName): void {
    const { shelf, counter } = this.open(name);
    shelf.put({ ...counter, value: name === null ? this.initialValue : counter.initial });
  }

  open(name: CounterName): { shelf: Shelf; counter: SavedCounter } {
    const shelf = name === null ? this.basicShelf() : this.shelfOf(name);
    if (shelf === undefined) throw new ReferenceError(`The counter "${name}" ended with its request`);
    return { shelf, counter: shelf.get(name) ?? { name, value: this.initialValue, initial: this.initialValue } };
  }

  endRequest(): void {
    this.currentShelf()?.release();
    this.save();
  }

  save(): void {
    for (const shelf of this.saved.values()) shelf.save();
  }

  release(): void {
    for (const shelf of [this.forProcess, ...this.saved.values()]) shelf.release();
  }

  private basicShelf(): Shelf {
    if (this.resetTime === COUNTER_RESET_NEVER) return this.savedShelf();
    return this.resetTime === COUNTER_RESET_PER_LOAD ? this.forProcess : this.requestShelf();
  }

  private requestShelf(): Shelf {
    this.forRequest = this.currentShelf() ?? new Shelf(this.runtime, false);
    return this.forRequest;
  }

  /** RSHUTDOWN may have been skipped, and then the heap has dropped the last request's counters by itself. */
  private currentShelf(): Shelf | undefined {
    return this.forRequest?.isAlive ? this.forRequest : undefined;
  }

  private savedShelf(): SavedShelf {
    const path = this.savePath && resolve(this.runtime.startDirectory, this.savePath);
    const shelf = this.saved.get(path) ?? new SavedShelf(this.runtime, path);
    this.saved.set(path, shelf);
    return shelf;
  }
}

function integer(value: number, what: string): number {
  if (Number.isSafeInteger(value)) return value;
  throw new RangeError(`The ${what} must be a safe integer; got ${value}`);
}
