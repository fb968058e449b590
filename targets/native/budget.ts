import { Cost, type Reply } from "./protocol.ts";

/** Of the processor time that making and judging cases takes. */
const COSTLY_SHARE = 0.25;
const SEARCH_PATIENCE_MS = 150;

/** How much a run may spend on large requests that are honestly served. */
export interface Allowance {
  /** After this long in one such call, the case ends with no failure. */
  readonly patienceMs: number;
  /** For each `Cost`, the size from which requests are skipped. */
  readonly costlyBytes: readonly number[];
}

export const UNLIMITED: Allowance = {
  patienceMs: Number.POSITIVE_INFINITY,
  costlyBytes: Object.keys(Cost).map(() => Number.POSITIVE_INFINITY),
};

/**
 * Some allocators fill, clear or copy every byte of a large block, and one such call can take as long as a thousand
 * cases. This learns the sizes at which they do, and lets a search make such requests for only a share of its time.
 */
export class Budget {
  private readonly costlyBytes: number[] = [...UNLIMITED.costlyBytes];
  private spentMs = 0;

  get allowance(): Allowance {
    const isSpent = this.spentMs > 0 && this.spentMs > (COSTLY_SHARE * process.cpuUsage().user) / 1000;
    return { patienceMs: SEARCH_PATIENCE_MS, costlyBytes: isSpent ? this.costlyBytes : UNLIMITED.costlyBytes };
  }

  /** From the runner's last reply to a case. */
  charge(reply: Reply): void {
    if (reply.slowMs === 0) return;
    this.spentMs += reply.slowMs;
    const cost = reply.slowCost;
    // What a plain request costs, a zeroed one and a resize cost too.
    for (const each of cost === Cost.plain ? [Cost.plain, Cost.zeroed, Cost.resize] : [cost])
      this.costlyBytes[each] = Math.min(this.costlyBytes[each], reply.slowBytes);
  }
}
