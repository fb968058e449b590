export interface CounterStep {
  /**
   * `mode` sets `counter.reset_time` to `flags` modulo 3. `restart` is a new runtime with the same save file.
   * `rival` is a whole request of another runtime, in the middle of this one's, which bumps a counter in that file.
   */
  readonly act: "create" | "bump" | "reset" | "mode" | "rival" | "end" | "bailout" | "restart";
  /** Null is the basic counter. */
  readonly name: string | null;
  readonly amount: number;
  readonly flags: number;
}

export interface CounterScenario {
  /** The master values of `counter.reset_time` and `counter.initial_value`. */
  readonly resetTime?: number;
  readonly initialValue?: number;
  readonly steps: readonly CounterStep[];
}

export const COUNTER_NAMES = ["one", "two", "__proto__"] as const;
const [PERSIST, SAVE, NO_OVERWRITE] = [1, 2, 4];
/** How long a counter lives, which is also the value of `counter.reset_time` that means that. */
const [FOR_EVER, FOR_PROCESS, FOR_REQUEST] = [0, 1, 2];

interface Counted {
  value: number;
  /** A rival's bumps, which show in the next request. None if what this request saves replaces the file's value. */
  unseen?: number;
}

interface Named extends Counted {
  readonly initial: number;
  readonly life: number;
  readonly flags: number;
  /** Whether the first resource that this runtime made for the name is this counter's. */
  isFirst: boolean;
}

class Basic {
  saved: Counted;
  mode: number;
  value: number;
  /** The value when it last agreed with the saved one; none once it has been reset. */
  private base: number | undefined;
  private readonly initial: number;

  constructor(mode: number, initial: number) {
    this.mode = mode;
    this.initial = this.value = this.base = initial;
    this.saved = { value: initial, unseen: 0 };
  }

  forget(): void {
    this.value = this.base = this.initial;
  }

  reset(): void {
    this.value = this.initial;
    this.base = undefined;
  }

  settle(): void {
    if (this.mode !== FOR_EVER) return;
    if (this.base === undefined) this.saved = { value: this.value };
    else this.saved.value += this.value - this.base;
    this.value = this.base = this.saved.value;
  }
}

function takeRivalBumps(counted: Counted): void {
  counted.value += counted.unseen ?? 0;
  counted.unseen = 0;
}

export function predictCounter({ steps, resetTime = FOR_REQUEST, initialValue = 0 }: CounterScenario): string[] {
  const counters = new Map<string, Named>();
  const everCreated = new Set<string>();
  const basic = new Basic(resetTime, initialValue);
  const end = (life: number): void => {
    for (const [name, counter] of counters) if (counter.life >= life) counters.delete(name);
    for (const counted of [basic.saved, ...counters.values()]) takeRivalBumps(counted);
    if (basic.mode === FOR_REQUEST) basic.forget();
    basic.mode = resetTime;
    if (life === FOR_REQUEST) return;
    basic.settle();
    basic.saved.unseen = 0;
    basic.forget();
    everCreated.clear();
    for (const counter of counters.values()) counter.isFirst = false;
  };
  const create = (name: string, value: number, flags: number): void => {
    const old = counters.get(name);
    const isFirst = !everCreated.has(name) || old?.isFirst === true;
    const life = flags & SAVE ? FOR_EVER : flags & PERSIST ? FOR_PROCESS : FOR_REQUEST;
    everCreated.add(name);
    counters.set(
      name,
      old && flags & NO_OVERWRITE ? { ...old, isFirst } : { value, initial: value, life, flags, isFirst },
    );
  };
  return steps.map(({ act, name, amount, flags }) => {
    const counter = name === null ? undefined : counters.get(name);
    const inFile = name === null ? basic.saved : counter?.life === FOR_EVER ? counter : undefined;
    if (act === "end" || act === "bailout") end(FOR_REQUEST);
    else if (act === "restart") end(FOR_PROCESS);
    else if (act === "mode") basic.mode = flags % 3;
    else if (act === "rival") {
      if (inFile?.unseen !== undefined) inFile.unseen += amount;
    } else if (name === null && act === "reset") basic.reset();
    else if (name === null) basic.value += amount;
    else if (act === "create") create(name, amount, flags);
    else if (counter && act === "reset") Object.assign(counter, { value: counter.initial, unseen: undefined });
    else if (counter) counter.value += amount;
    basic.settle();
    const named = COUNTER_NAMES.map((each) => counters.get(each)).map((each) => [
      each && [each.value, (each.flags & PERSIST) !== 0],
      each?.isFirst ?? false,
    ]);
    return JSON.stringify([basic.value, named]);
  });
}
