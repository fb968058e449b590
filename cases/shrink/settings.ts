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
  failSystemCallFrom: (rest, call) => [rest, { ...rest, failSystemCallAt: call }],
  arenaFill: (rest, fill) => (fill === 255 ? [rest] : [rest, { ...rest, arenaFill: 255 }]),
  arenaSize(rest, size) {
    const powers = Array.from({ length: 30 }, (_, at) => 2 ** (at + 6)).filter((power) => power < size);
    // A round size first, so that one that stays odd has to be. Then what is odd about it, on a smaller arena.
    const round = [
      ...powers,
      ...[2 ** 30, 2 ** 20, 4096, 64, 16].flatMap((step) =>
        [Math.floor, Math.ceil].map((to) => to(size / step) * step),
      ),
    ];
    const odd = powers.flatMap((power) => [power + (size % 16), power + (size % Math.min(power, 4096))]);
    const sizes = [...new Set([...round, ...odd.filter((smaller) => smaller < size)])];
    return sizes
      .slice(0, sizes.includes(size) ? sizes.indexOf(size) : undefined)
      .map((arenaSize) => ({ ...rest, arenaSize }));
  },
  arenaOffset(rest, offset) {
    // What lies past an arena's end can be touched up to the end of its page.
    const flushWithPageEnd = 4096 - ((rest.arenaSize ?? 0) % 4096);
    const offsets = [16, 8, 4, 1, offset % 16, offset % 64, flushWithPageEnd, offset % 4096];
    return [
      rest,
      ...[...new Set(offsets)].flatMap((arenaOffset) => (arenaOffset < offset ? { ...rest, arenaOffset } : [])),
    ];
  },
};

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
