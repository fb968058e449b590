import { resolve } from "node:path";
import type { Runtime } from "../runtime.ts";
import { BasicCounter } from "./basic-counter.ts";
import { COUNTER_CONSTANTS } from "./constants.ts";
import type { SavedCounter } from "./save-file.ts";
import { SavedShelf } from "./saved-shelf.ts";
import { bumped, type CounterResource, HeapShelf, integer, type Shelf } from "./shelf.ts";

const { COUNTER_FLAG_PERSIST, COUNTER_FLAG_SAVE, COUNTER_FLAG_NO_OVERWRITE } = COUNTER_CONSTANTS;
const ALL_FLAGS = COUNTER_FLAG_PERSIST | COUNTER_FLAG_SAVE | COUNTER_FLAG_NO_OVERWRITE;

interface Found {
  readonly shelf: Shelf;
  readonly counter: SavedCounter;
}

/** The extension's globals: its settings, and its counters by how long they live. */
export class Counters {
  savePath = "";
  initialValue = 0;
  readonly basic: BasicCounter = new BasicCounter(this);
  private readonly runtime: Runtime;
  private readonly forProcess: HeapShelf;
  /** By file, since a request may choose its own. */
  private readonly saved: Map<string, SavedShelf> = new Map();
  private forRequest: HeapShelf | undefined = undefined;

  constructor(runtime: Runtime) {
    this.runtime = runtime;
    this.forProcess = new HeapShelf(runtime, true);
  }

  get isInRequest(): boolean {
    return this.runtime.isInRequest;
  }

  /** A counter that overwrites another takes over its resource. */
  create(name: string, initial: number, flags: number): CounterResource {
    if ((flags & ALL_FLAGS) !== flags)
      throw new RangeError(`${flags} is not a combination of COUNTER_FLAG_* constants`);
    const old = this.locate(name);
    const resource = old ? resourceOf(old.shelf, name) : Object.freeze({ name });
    const persistent = (flags & COUNTER_FLAG_PERSIST) !== 0;
    if (old && flags & COUNTER_FLAG_NO_OVERWRITE) {
      // An older file does not say how its counter was made; a call that would make it again does.
      if (old.counter.persistent === undefined && flags & COUNTER_FLAG_SAVE)
        old.shelf.bump({ ...old.counter, persistent }, 0);
      return resource;
    }
    const shelf = flags & COUNTER_FLAG_SAVE ? this.savedShelf() : persistent ? this.forProcess : this.requestShelf();
    shelf.put({ name, value: integer(initial, "initial value"), initial, persistent });
    if (old?.shelf !== shelf) old?.shelf.delete(name);
    shelf.resources.set(name, resource);
    return resource;
  }

  find(name: string): CounterResource | null {
    const found = this.locate(name);
    return found ? resourceOf(found.shelf, name) : null;
  }

  open(resource: CounterResource): Found {
    const name = resource?.name;
    if (typeof name !== "string")
      throw new TypeError("This is not a counter: use the result of counter_create or counter_get_named");
    const found = this.locate(name);
    if (found?.shelf.resources.get(name) === resource) return found;
    throw new ReferenceError(`The counter "${name}" ended with its request, or is not this runtime's`);
  }

  bump(resource: CounterResource, offset: number): number {
    const { shelf, counter } = this.open(resource);
    const value = bumped(counter.value, offset);
    shelf.bump(counter, offset);
    return value;
  }

  reset(resource: CounterResource): void {
    const { shelf, counter } = this.open(resource);
    shelf.put({ ...counter, value: counter.initial });
  }

  startRequest(): void {
    this.basic.startRequest();
    for (const shelf of this.saved.values()) shelf.expire();
  }

  endRequest(): void {
    this.currentShelf()?.table.release();
    this.basic.endRequest();
    this.save();
  }

  save(): void {
    this.basic.save();
    for (const shelf of this.saved.values()) shelf.save();
  }

  release(): void {
    this.forProcess.table.release();
  }

  savedShelf(): SavedShelf {
    const path = this.savePath && resolve(this.runtime.startDirectory, this.savePath);
    const shelf = this.saved.get(path) ?? new SavedShelf(path, this.runtime.warn);
    this.saved.set(path, shelf);
    return shelf;
  }

  private locate(name: string): Found | undefined {
    if (typeof name !== "string") throw new TypeError(`A counter's name must be a string; got ${typeof name}`);
    for (const shelf of [this.currentShelf(), this.forProcess, this.savedShelf()]) {
      const counter = shelf?.get(name);
      if (shelf && counter) return { shelf, counter };
    }
    return undefined;
  }

  private requestShelf(): HeapShelf {
    this.forRequest = this.currentShelf() ?? new HeapShelf(this.runtime, false);
    return this.forRequest;
  }

  /** The end of the last request may have been skipped, and then the heap has dropped its counters by itself. */
  private currentShelf(): HeapShelf | undefined {
    return this.forRequest?.table.isAlive ? this.forRequest : undefined;
  }
}

function resourceOf({ resources }: Shelf, name: string): CounterResource {
  const resource = resources.get(name) ?? Object.freeze({ name });
  resources.set(name, resource);
  return resource;
}
