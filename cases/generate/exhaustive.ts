import { CALLS, type CallName, Op } from "../calls/table.ts";
import type { Case } from "../case.ts";
import type { Config } from "../config.ts";
import { type Operation, operation } from "../operation.ts";
import { pack } from "../operations.ts";

/** Which sequences `exhaust` covers. */
export interface Alphabet {
  readonly depth: number;
  readonly sizes: readonly number[];
  readonly calls: readonly CallName[];
  readonly config: Config;
}

interface Move {
  readonly kind: number;
  /** How many different operations of this kind there are. */
  readonly count: number;
  readonly liveAfter: number;
}

/**
 * Numbers every sequence of exactly `depth` operations; each shorter one is checked as the start of a longer one.
 * Left out, as the same as one that is kept: other numberings of the blocks, operations on blocks that are not live,
 * and a gc straight after a gc.
 */
export class Sequences {
  private readonly alphabet: Alphabet;
  private readonly counts: Map<number, number> = new Map();

  constructor(alphabet: Alphabet) {
    this.alphabet = alphabet;
  }

  /** How many sequences have exactly `length` operations. */
  countOfLength(length: number): number {
    return this.completions(length, 0, false);
  }

  at(rank: number): Case {
    const { depth, sizes, config } = this.alphabet;
    const operations: Operation[] = [];
    let live: number[] = [];
    let rest = rank;
    let nextId = 0;
    for (let left = depth - 1; left >= 0; left--) {
      for (const { kind, count, liveAfter } of this.moves(live.length, operations.at(-1)?.kind === Op.gc)) {
        const each = this.completions(left, liveAfter, kind === Op.gc);
        if (rest >= count * each) {
          rest -= count * each;
          continue;
        }
        const choice = Math.floor(rest / each);
        rest %= each;
        const { effect, hasCount } = CALLS[kind];
        if (effect === "creates") {
          operations.push(operation(kind, nextId, sizes[choice], Number(hasCount)));
          live.push(nextId++);
        } else if (effect === "resizes") {
          operations.push(operation(kind, live[Math.floor(choice / sizes.length)], sizes[choice % sizes.length]));
        } else operations.push(operation(kind, effect === "frees" ? live.splice(choice, 1)[0] : 0));
        if (effect === "ends-request") live = [];
        break;
      }
    }
    return { config, operations: pack(operations) };
  }

  private moves(liveCount: number, afterGc: boolean): Move[] {
    const { sizes, calls } = this.alphabet;
    return calls.map((name) => {
      const { kind, effect } = CALLS[Op[name]];
      if (effect === "creates") return { kind, count: sizes.length, liveAfter: liveCount + 1 };
      if (effect === "frees") return { kind, count: liveCount, liveAfter: Math.max(0, liveCount - 1) };
      if (effect === "resizes") return { kind, count: liveCount * sizes.length, liveAfter: liveCount };
      if (effect === "ends-request") return { kind, count: 1, liveAfter: 0 };
      return { kind, count: kind === Op.gc && afterGc ? 0 : 1, liveAfter: liveCount };
    });
  }

  private completions(length: number, liveCount: number, afterGc: boolean): number {
    if (length === 0) return 1;
    const key = (length * 1024 + liveCount) * 2 + Number(afterGc);
    let total = this.counts.get(key);
    if (total === undefined) {
      total = 0;
      for (const { kind, count, liveAfter } of this.moves(liveCount, afterGc)) {
        if (count > 0) total += count * this.completions(length - 1, liveAfter, kind === Op.gc);
      }
      this.counts.set(key, total);
    }
    return total;
  }
}
