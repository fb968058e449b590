export const VALIDATORS = ["none", "boolean", "long", "nonNegativeLong", "real", "string", "nonEmptyString"] as const;

/** Some texts, and what each means as a boolean, a long and a real. */
export const MEANINGS: Readonly<Record<string, readonly [boolean, number, number]>> = {
  "1": [true, 1, 1],
  "": [false, 0, 0],
  "0": [false, 0, 0],
  "-5": [true, -5, -5],
  On: [true, 0, 0],
  off: [false, 0, 0],
  "2K": [true, 2048, 2],
  "0x10": [false, 16, 0],
  "1.5": [true, 1, 1.5],
  "3m": [true, 3 * 2 ** 20, 3],
  "1G": [true, 2 ** 30, 1],
  "-1M": [true, -(2 ** 20), -1],
  "64KB": [true, 64, 64],
  "010": [true, 8, 10],
};

export interface EntryPlan {
  readonly validator: (typeof VALIDATORS)[number];
  readonly access: number;
  /** What php.ini says. The default is always "1". */
  readonly configured: string | null;
}

export interface IniStep {
  readonly act: "set" | "alter" | "lock" | "restore" | "end" | "bailout";
  /** Past the last entry, it names one that does not exist. */
  readonly entry: number;
  readonly value: string;
  readonly who: number;
}

export interface IniScenario {
  readonly entries: readonly EntryPlan[];
  readonly steps: readonly IniStep[];
}

const [USER, SYSTEM] = [1, 4];

function accepts({ validator }: EntryPlan, text: string): boolean {
  return validator === "nonNegativeLong" ? MEANINGS[text][1] >= 0 : validator !== "nonEmptyString" || text !== "";
}

function globalOf({ validator }: EntryPlan, text: string): unknown {
  const [boolean, long, real] = MEANINGS[text];
  return { none: undefined, boolean, long, nonNegativeLong: long, real, string: text, nonEmptyString: text }[validator];
}

export function predictIni({ entries, steps }: IniScenario): string[] {
  const fresh = () =>
    entries.map((plan) => {
      const master = plan.configured !== null && accepts(plan, plan.configured) ? plan.configured : "1";
      return { plan, master, local: master, access: plan.access };
    });
  let state = fresh();
  const apply = ({ act, entry: place, value, who }: IniStep): string | boolean => {
    if (act === "end" || act === "bailout") {
      state = fresh();
      return `${act}, and iniSet throws`;
    }
    const entry = state[place];
    if (entry === undefined || (act !== "lock" && (entry.access & (act === "alter" ? who : USER)) === 0)) return false;
    if (act !== "restore" && !accepts(entry.plan, value)) return false;
    const old = entry.local;
    entry.local = act === "restore" ? entry.master : value;
    if (act === "lock") entry.access = SYSTEM;
    return act === "set" ? old : true;
  };
  return steps.map((step) =>
    JSON.stringify([apply(step), state.map(({ plan, master, local }) => [master, local, globalOf(plan, local)])]),
  );
}
