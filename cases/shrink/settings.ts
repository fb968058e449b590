import { DEFAULT_SEGMENT } from "../../model/zend/rules.ts";
import type { Config } from "../config.ts";
import type { Shrinker, Steps } from "./shrinker.ts";

/** Given the other settings and this one's value: whole configurations to try in turn, the simplest first. */
type Simpler<Name extends keyof Config> = (rest: Config, value: NonNullable<Config[Name]>) => Config[];

/** A setting with no entry is only dropped. Those with one are simplified last, in this order. */
const SIMPLER: { readonly [Name in keyof Config]?: Simpler<Name> } = {
  failStorageFrom: (rest, call) => [rest, { ...rest, failStorageAt: call }],
  segmentSize(rest, value) {
    // The default segment may not fit in a limit or capacity that has to stay.
    const { capacity = 2 ** 30, memoryLimit = -1 } = rest;
    const room = Math.min(capacity, memoryLimit < 0 ? 2 ** 30 : memoryLimit);
    const simpler = room >= DEFAULT_SEGMENT ? [rest] : [];
    for (let segmentSize = 2 ** 15; segmentSize < value && segmentSize <= room; segmentSize *= 2)
      simpler.push({ ...rest, segmentSize });
    return simpler;
  },
  env(rest, variables) {
    const entries = Object.entries(variables);
    const fewer =
      entries.length > 1 ? [...entries.map((one) => [one]), ...entries.map((_, at) => entries.toSpliced(at, 1))] : [];
    return [rest, ...fewer.map((kept) => ({ ...rest, env: Object.fromEntries(kept) }))];
  },
  failSystemCallFrom: (rest, call) => [rest, ...earlierFaults(rest, call), { ...rest, failSystemCallAt: call }],
  failSystemCallAt: (rest, call) => [rest, ...earlierFaults(rest, call)],
  arenaFill: (rest, fill) => (fill === 255 ? [rest] : [rest, { ...rest, arenaFill: 255 }]),
  memoryPages(rest, pages) {
    const round = Array.from({ length: 17 }, (_, power) => [2 ** power, 2 ** power + 1]).flat();
    return [rest, ...round.flatMap((memoryPages) => (memoryPages < pages ? { ...rest, memoryPages } : []))];
  },
  // Round after round of writing whole blocks would make a leak slow to show.
  checkedBytes: (rest) => (rest.repeat === undefined ? [rest] : []),
  // arena.ts shrinks these together with the blocks.
  arenaSize: () => [],
  arenaOffset: () => [],
};

/** An earlier fault needs fewer calls before it. */
function earlierFaults(rest: Config, call: number): Config[] {
  return [1, 2, 3, 4].flatMap((failSystemCallAt) => (failSystemCallAt < call ? { ...rest, failSystemCallAt } : []));
}

/** Drops each setting that the failure can do without, or gives it a simpler value. */
export function* simplifyConfig(shrinker: Shrinker): Steps {
  const order = Object.keys(SIMPLER);
  const names = Object.keys(shrinker.config) as (keyof Config)[];
  for (const name of names.sort((a, b) => order.indexOf(a) - order.indexOf(b))) {
    const { [name]: value, ...rest } = shrinker.config;
    for (const config of SIMPLER[name]?.(rest, value as never) ?? [rest])
      if (yield* shrinker.try(shrinker.operations, config)) break;
  }
}
