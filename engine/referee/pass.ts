/* A case is played in passes: its own operations, and then any that the referee needs to settle a suspicion. */
import type { CallName } from "../../cases/calls/table.ts";
import type { Operation } from "../../cases/operation.ts";
import { type Operations, pack } from "../../cases/operations.ts";
import type { AllocatorModel } from "../../model/allocator.ts";
import type { Violation } from "../../properties/violation.ts";

/** Long enough for any delay after which an allocator gives memory back. */
export const WAIT_MS = 3_600_000;
/** The referee's own operations keep no more blocks live than this. */
export const MAX_OWN_BLOCKS = 2 ** 15;

/** What a player is to do next. */
export interface Pass {
  /** The referee's own operations. Absent for the case's. */
  readonly own?: Operations;
  readonly rounds: number;
  /** Each round ends by freeing what is live, from the lowest address up. */
  readonly cleansUp: boolean;
  /** The target's clocks first advance by `WAIT_MS`. */
  readonly waits?: boolean;
  /** Its calls belong in a failure's trace. */
  readonly isTraced: boolean;
}

/** Gives passes, and goes on when each has been played and judged. */
export type Passes<Result = void> = Generator<Pass, Result>;

/** To one of the referee's own requests. `end` is `start` for a refusal. */
export interface Answer {
  readonly kind: number;
  readonly start: number;
  readonly end: number;
}

export const isGrant = ({ start, end }: Answer): boolean => end > start;

/** What an experiment may use of the referee. */
export interface Context {
  readonly model: AllocatorModel;
  /** No id in the case is this high. */
  readonly firstOwnId: number;
  /** The least that may be asked for; at least 1. */
  readonly minSize: number;
  /** Collects answers while it is set. */
  answers: Answer[] | undefined;
  has(call: CallName): boolean;
  note(violation: Violation, kind?: number): void;
  notice(text: string): void;
}

/** Has the operations played once, and gives the answers to their requests. */
export function* play(context: Context, list: readonly Operation[], pass: Partial<Pass> = {}): Passes<Answer[]> {
  const answers: Answer[] = [];
  context.answers = answers;
  yield { own: pack(list), rounds: 1, cleansUp: false, isTraced: false, ...pass };
  context.answers = undefined;
  return answers;
}
