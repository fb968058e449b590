import { readSaveFile, type SavedCounter, updateSaveFile } from "./save-file.ts";
import type { CounterResource, Shelf } from "./shelf.ts";

/** Null names the basic counter. */
type Name = string | null;
type ByName = Map<Name, SavedCounter>;

/** What has been done to a counter since the file was last written. */
interface Change {
  /** The counter as it is here; none if it was deleted. */
  readonly counter: SavedCounter | undefined;
  /** What to add to the file's value, if it has one by then; none if that is to be replaced. */
  readonly offset: number | undefined;
}

/**
 * The counters of one save file, which other runtimes may share: it is read anew for each request, and bumps are saved
 * as what they add. If the file is damaged, the counters last as long as the runtime, and it is left alone.
 */
export class SavedShelf implements Shelf {
  readonly resources: Map<string, CounterResource> = new Map();
  private readonly path: string;
  private readonly report: (message: string) => void;
  private readonly changes: Map<Name, Change> = new Map();
  private counters: ByName = new Map();
  private isCurrent = false;
  private lastWarning: string | undefined = undefined;

  /** An empty path is no file. */
  constructor(path: string, report: (message: string) => void) {
    this.path = path;
    this.report = report;
  }

  get(name: Name): SavedCounter | undefined {
    if (!this.isCurrent) this.read();
    this.isCurrent = true;
    return this.counters.get(name);
  }

  /** If another runtime makes the same counter meanwhile, neither has overwritten anything, and their bumps add up. */
  put(counter: SavedCounter): void {
    const { name } = counter;
    const isNew = name !== null && this.get(name) === undefined && !this.changes.has(name);
    this.change(name, { counter, offset: isNew ? 0 : undefined });
  }

  bump(counter: SavedCounter, offset: number): void {
    const { offset: earlier } = this.changes.get(counter.name) ?? { offset: 0 };
    this.change(counter.name, {
      counter: { ...counter, value: counter.value + offset },
      offset: earlier === undefined ? undefined : earlier + offset,
    });
  }

  delete(name: string): void {
    this.change(name, { counter: undefined, offset: undefined });
    this.resources.delete(name);
  }

  /** The next `get` reads the file. */
  expire(): void {
    this.isCurrent = false;
  }

  /** Changes that cannot be saved are kept for the next time. */
  save(): void {
    if (this.changes.size === 0) return;
    if (this.path === "") {
      this.warn("counter.save_path is not set, so counters cannot be saved");
      return;
    }
    try {
      let isRead = false;
      updateSaveFile(this.path, () => {
        isRead = this.read();
        return isRead ? [...this.counters.values()] : undefined;
      });
      if (isRead) this.changes.clear();
    } catch (error) {
      this.warn(`Cannot save counters to ${this.path}: ${(error as Error).message}`);
    }
  }

  private change(name: Name, change: Change): void {
    this.changes.set(name, change);
    if (change.counter) this.counters.set(name, change.counter);
    else this.counters.delete(name);
  }

  /** Takes what the file holds now, with the changes made here over it. False if it cannot. */
  private read(): boolean {
    if (this.path === "") return false;
    try {
      this.counters = withChanges(readSaveFile(this.path), this.changes);
    } catch (error) {
      const cause = (error as Error).message;
      this.warn(`The counter file ${this.path} is damaged or unreadable, and is left as it is: ${cause}`);
      return false;
    }
    for (const name of this.resources.keys()) if (!this.counters.has(name)) this.resources.delete(name);
    return true;
  }

  private warn(message: string): void {
    if (message !== this.lastWarning) this.report(message);
    this.lastWarning = message;
  }
}

function withChanges(saved: readonly SavedCounter[], changes: ReadonlyMap<Name, Change>): ByName {
  const counters: ByName = new Map(saved.map((counter) => [counter.name, counter]));
  for (const [name, { counter, offset }] of changes) {
    const theirs = counters.get(name);
    counters.delete(name);
    if (counter === undefined) continue;
    const isBump = theirs !== undefined && offset !== undefined;
    counters.set(name, isBump ? { ...counter, ...theirs, value: theirs.value + offset } : counter);
  }
  return counters;
}
