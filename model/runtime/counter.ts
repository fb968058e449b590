export interface CounterStep {
  /** `mode` sets `counter.reset_time` to `flags` modulo 3. `restart` is a new runtime with the same save file. */
  readonly act: "create" | "bump" | "reset" | "mode" | "end" | "bailout" | "restart";
  /** Null is the basic counter. */
  readonly name: string | null;
  readonly amount: number;
  readonly flags: number;
}

export interface CounterScenario {
  readonly steps: readonly CounterStep[];
}

export const COUNTER_NAMES = ["one", "two", "__proto__"] as const;
const [PERSIST, SAVE, NO_OVERWRITE] = [1, 2, 4];
/** How long a counter lives, which is also the value of `counter.reset_time` that means that. */
const [FOR_EVER, FOR_PROCESS, FOR_REQUEST] = [0, 1, 2];

export function predictCounter({ steps }: CounterScenario): string[] {
  const counters = new Map<string, { value: number; initial: number; life: number }>();
  const basic = [0, 0, 0];
  let mode = FOR_REQUEST;
  const forget = (life: number): void => {
    for (const [name, counter] of counters) if (counter.life >= life) counters.delete(name);
    basic.fill(0, life);
    mode = FOR_REQUEST;
  };
  return steps.map(({ act, name, amount, flags }) => {
    const counter = name === null ? undefined : counters.get(name);
    if (act === "end" || act === "bailout") forget(FOR_REQUEST);
    else if (act === "restart") forget(FOR_PROCESS);
    else if (act === "mode") mode = flags % 3;
    else if (name === null) basic[mode] = act === "reset" ? 0 : basic[mode] + amount;
    else if (act === "create" && !(counter && flags & NO_OVERWRITE)) {
      const life = flags & SAVE ? FOR_EVER : flags & PERSIST ? FOR_PROCESS : FOR_REQUEST;
      counters.set(name, { value: amount, initial: amount, life });
    } else if (counter && act !== "create") counter.value = act === "reset" ? counter.initial : counter.value + amount;
    const named = COUNTER_NAMES.map((each) => counters.get(each)).map(
      (each) => each && [each.value, each.life < FOR_REQUEST],
    );
    return JSON.stringify([basic[mode], named]);
  });
}
