import type { CallName } from "../../cases/calls/table.ts";
import type { Untried } from "../../cases/target-info.ts";
import { percent } from "../../report/text.ts";
import type { LeakStatistics } from "../search/leak-statistics.ts";
import type { Session } from "../session.ts";

/** Most allocators have these, so one that lacks them may only call them something else. */
const USUAL_CALLS: readonly CallName[] = ["realloc", "calloc", "alignedAlloc"];

/** What the target has or may have, but no case of this session puts it through, however long it runs. */
export function untriedIn({ info, profile, options }: Session, { watched, lost }: LeakStatistics): Untried[] {
  const isUnknown = !info.hasExactModel && profile.calls.includes("alloc");
  const lacking = USUAL_CALLS.filter((name) => !profile.calls.includes(name));
  const seen = watched > 0 ? `; it came back in ${percent(1 - lost / watched)} of the cases watched` : "";
  const candidates: [applies: unknown, what: string, how: string][] = [
    [
      isUnknown && lacking.length > 0,
      lacking.join(", "),
      info.symbols
        ? "name them with --realloc, --calloc or --aligned-alloc, or define them in an adapter"
        : "define them in the target",
    ],
    [
      profile.calls.includes("realloc") && info.reallocZero === undefined,
      "realloc to size 0",
      "only where a target states its policy, as reallocZero",
    ],
    [isUnknown && !info.coalesces, "getting the largest block back once all is freed", `--coalesces${seen}`],
    [info.maxRequest !== undefined, `requests above ${info.maxRequest} bytes`, "a larger --max-size"],
    [options.skip.length > 0, options.skip.join(", "), "leave out --skip"],
  ];
  return [...candidates.flatMap(([applies, what, how]) => (applies ? { what, how } : [])), ...(info.untried ?? [])];
}
