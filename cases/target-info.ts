import type { Functions } from "./calls/signature.ts";
import type { Config } from "./config.ts";
import type { Profile } from "./generate/profile.ts";

/** Something that a run left out, so that a pass says nothing of it. */
export interface Untried {
  /** Such as "calls from several threads". */
  readonly what: string;
  /** What would try it, such as "--threads N". */
  readonly how: string;
}

/** What a target promises and needs, known before any call. Plain data, so that it can cross processes. */
export interface TargetInfo {
  readonly name: string;
  readonly alignment: number;
  /** Nobody has stated `alignment`, so it is not asked of ranges, which need none. */
  readonly isAlignmentAssumed?: boolean;
  /** C's rule: a block smaller than `alignment` need only be aligned for what fits in it. */
  readonly weakAlignment?: boolean;
  readonly coalesces?: boolean;
  /** A size just freed can be had again. */
  readonly reuses?: boolean;
  readonly reallocZero?: "frees" | "keeps";
  /** It is thread-safe, and gets up to this many threads. Without it, one thread makes all of a case's calls. */
  readonly threads?: number;
  /** Larger arguments cannot be passed, so such operations are skipped. */
  readonly maxSize: number;
  /** No generated request is for fewer bytes, or for a smaller alignment. Default 0 and 8. */
  readonly minSize?: number;
  readonly minAlignment?: number;
  /** No request is for more bytes than this, whatever its arguments. */
  readonly maxRequest?: number;
  /** The target cannot refuse: it would end the process instead. */
  readonly cannotRefuse?: boolean;
  /** A deliberate trap, abort or throw in a request is a refusal. It ends the case, and is no failure. */
  readonly trapsToRefuse?: boolean;
  /** Only its toolchain says `trapsToRefuse`, which then holds for fewer traps. */
  readonly isTrappingAssumed?: boolean;
  /** Its memory grows by being copied, so large requests are slow. */
  readonly growsByCopying?: boolean;
  /** A model predicts its every answer, so even a refusal is checked. */
  readonly hasExactModel?: boolean;
  /** What probing would find, where that is known. */
  readonly profile?: Profile;
  /** There is one heap per process, so a case inherits what earlier ones left. */
  readonly stateful?: boolean;
  /**
   * What stops a call that does not return. By default V8's watchdog does, in the same process. Machine code in a `worker`
   * only ends with that process. The `runner` makes the calls in processes of its own, which it renews at little cost.
   */
  readonly isolation?: "watchdog" | "worker" | "runner";
  /** The C names of its functions, for exported programs. */
  readonly symbols?: Readonly<Record<string, string>>;
  readonly functions?: Functions;
  /** What a C compiler must be given to link a program with it. */
  readonly build?: readonly string[];
  /** Its own name and version, where it tells them. */
  readonly release?: string;
  /** Configuration that generated cases must have. */
  readonly pinned?: Config;
  /** The files that hold the user's code. */
  readonly files?: readonly string[];
  /** `files` is only complete in the answer of `Executor.identify`. */
  readonly loadsMoreFiles?: boolean;
  /** What it has or may have, but is not put through. `engine/campaign/untried.ts` adds what holds for every kind. */
  readonly untried?: readonly Untried[];
  /** What its reader should know of any run on it. */
  readonly notices?: readonly string[];
}
