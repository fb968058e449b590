/* A target whose calls are made one at a time, in this process. One that plays whole cases elsewhere is an `Engine`. */

import type { CallName } from "../cases/calls/table.ts";
import type { Case } from "../cases/case.ts";
import type { Config } from "../cases/config.ts";
import type { ZeroMeaning } from "../cases/generate/profile.ts";
import type { Tailoring } from "../cases/generate/setting.ts";
import type { Tally } from "../cases/tally.ts";
import type { TargetInfo } from "../cases/target-info.ts";
import { REFUSED } from "../cases/trace.ts";
import type { Block } from "../model/block.ts";
import type { Bounds } from "../properties/bounds.ts";
import type { Request } from "./referee/request.ts";

/** The memory that blocks lie in. */
export interface Memory extends Bounds {
  /** Where the last `locate` points. */
  readonly view: DataView;
  /** The memory is a process's whole address space. */
  readonly isAddressSpace: boolean;
  /** Blocks are only ranges, with no bytes to write or read. */
  readonly hasNoBytes?: boolean;
  /** Called after each call to the target, which may have replaced its buffer. */
  refresh(): void;
  /** The offset of an address in `view`, good for the next megabyte. */
  locate(address: number): number;
  /** Must be told of every write of the harness's, if it is there. */
  willWrite?(address: number, length: number): void;
  /** How much memory has been taken from the system. */
  taken(): number;
}

/** Makes one call. It answers with a pointer or `REFUSED` if bytes were asked for, and else as the call's `outcome` reads. */
export type Binding = (request: Request) => unknown;

export type Bindings = Readonly<Partial<Record<CallName, Binding>>> & Readonly<Record<"alloc" | "free", Binding>>;

/** One heap under test. */
export interface Subject {
  readonly memory: Memory;
  readonly calls: Bindings;
  /** For each call, the names of further functions that make it, which its binding picks by `request.via`. */
  readonly functions?: Readonly<Partial<Record<CallName, readonly string[]>>>;
  /** No block ends with its request. */
  readonly everythingPersists?: boolean;
  /** A block keeps its alignment for good, so a plain resize of an aligned one is an aligned resize. */
  readonly keepsAlignment?: boolean;
  /** A call that asks for a larger alignment gets its stand-in. */
  readonly maxAlignment?: number;
  readonly audit?: Audit;
  /** What a reader should know of any heap of this target. Asked once. */
  notices?(): string[];
  /** What this heap's answers have given reason to say. Asked when its case ends. */
  noticesSoFar?(): string[];
  usableSize?(pointer: number, heap: number): number;
  liveBlocks?(): number;
  /** The allocator's own check of one heap. Throws a violation of `integrity`. */
  check?(heap: number): void;
  /** Throws if it has written outside the memory that it was lent: just outside, or with `isWhole` as far as is watched. */
  checkMargins?(isWhole: boolean): void;
  /** Gets ready for a call that asks for no bytes. False skips it. */
  prepare?(request: Request): boolean;
  /** Where a block's handle says that it lies now, if it has one. */
  placeOf?(id: number): number | undefined;
  /** A notice, once it has given an answer that may have been misread. No failure is believed after that. */
  doubt?(): string | undefined;
  /** Its last attempt to get more memory failed. */
  wasDeniedMemory?(): boolean;
  /** All that the heap has, where that is only a part of its memory. */
  capacityBytes?(): number;
  /** What it gives when fresh, where its settings make that differ from what probing found. 0 if that is not known. */
  largestBlock?(): number;
  dispose?(): void;
  /** Settings with which the case that has just passed should run again, each on top of its own. */
  variants?(testCase: Case): Config[];
}

/** The further properties of a kind of target. Each function throws the violation that it finds. */
export interface Audit {
  /** False skips a call that this heap cannot take on this block. */
  allows(request: Request): boolean;
  /** `block` is absent if the request was refused. */
  afterRequest(request: Request, block: Block | undefined): void;
  /** After any other call, with its answer and the blocks that ended with their request or heap. */
  afterCall(request: Request, result: number, dropped: readonly Block[]): void;
  /** Now and then, and at the end. */
  inspect(): void;
  afterDispose(): void;
  /** Adds to the tally how often each of its properties was checked in this case. */
  countChecks(tally: Tally, requestCount: number): void;
}

export interface Adapter extends Tailoring {
  readonly info: TargetInfo;
  /** The settings of the heaps that are probed. */
  readonly probedConfig?: Config;
  /**
   * Undefined if the target rightly has no heap for these settings. `recycle` allows memory left by earlier cases to be
   * used again: faster, but not exactly repeatable.
   */
  create(config: Config, recycle: boolean, zeroMeans?: ZeroMeaning): Subject | undefined;
  /** Finds out what an answer of 0 means, where the target's interface leaves that open. */
  probeZero?(): Generator<void, ZeroMeaning>;
  /** Returns a stateful target to its first state, if that is possible without a new process. */
  renew?(): boolean;
  /** Whether throwing this can be a way to refuse the request. A wild access is none. */
  isRefusal?(thrown: unknown, request: Request, subject: Subject): boolean;
  /** The target's own frames in what it has thrown, innermost first. */
  stackOf?(thrown: unknown): string[] | undefined;
}

/** For a target that refuses with a null pointer. */
export function refusedIfNull(pointer: number): number {
  return pointer === 0 ? REFUSED : pointer;
}
