/* What a verdict rests on. */
import type { Coverage } from "../cases/tally.ts";
import type { Untried } from "../cases/target-info.ts";

interface Counted {
  readonly coverage: Coverage;
  readonly offered?: readonly string[];
  readonly untried?: readonly Untried[];
}

/** Of the requests for memory; null if there were none. */
export function grantedShare({ coverage: { blocks, refusals } }: Counted): number | null {
  return blocks + refusals === 0 ? null : blocks / (blocks + refusals);
}

export function callsUsed({ coverage }: Counted): Record<string, number> {
  return Object.fromEntries(Object.entries(coverage.calls).filter(([, total]) => total > 0));
}

/** What no run would try, after the calls that this one did not come to. */
export function untriedIn({ coverage, offered = [], untried = [] }: Counted): Untried[] {
  const unused = offered.filter((name) => coverage.calls[name] === 0);
  return [
    ...(unused.length > 0 ? [{ what: unused.join(", "), how: "a longer --time or more --cases" }] : []),
    ...untried,
  ];
}
