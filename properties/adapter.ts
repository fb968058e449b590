import type { ReferenceHeap } from "../model/zend/heap.ts";
import type { Lender, StorageLedger } from "../model/zend/storage-ledger.ts";
import type { Config } from "./case.ts";

/** What the harness knows of a target before it makes a call. Plain data, so that it can cross processes. */
export interface TargetInfo {
  readonly name: string;
  readonly family: "general" | "zendmm" | "php" | "runtime";
  readonly alignment: number;
  /** C's rule: a block smaller than `alignment` need only be aligned for what fits in it. */
  readonly weakAlignment?: boolean;
  readonly coalesces?: boolean;
  readonly reallocZero?: "frees" | "keeps";
  /** `free(NULL)` and `realloc(NULL, size)` are allowed. */
  readonly nullPointers?: boolean;
  /** Larger arguments cannot be passed, so such operations are skipped. */
  readonly maxSize: number;
  /** There is one heap per process, so a case inherits what earlier ones left. */
  readonly stateful?: boolean;
  /** It also serves the process that checks it, so its heap holds more than the case's blocks. */
  readonly servesProcess?: boolean;
  /** Runs machine code, which only killing the process can interrupt. */
  readonly native?: boolean;
  /** The C names of its functions, for exported programs. */
  readonly symbols?: Readonly<Record<string, string>>;
  /** Its own name and version, where it tells them. */
  readonly release?: string;
  /** Configuration that generated cases must have. */
  readonly pinned?: Config;
  /** The storage types that generated cases may use. */
  readonly storageTypes?: readonly string[];
  /** Generate no case that trips a fault which the target is known to have. */
  readonly avoidKnownFaults?: boolean;
  /** The target cannot refuse: it would end the process instead. */
  readonly cannotRefuse?: boolean;
}

/** The memory that blocks lie in. */
export interface Memory {
  /** Where the last `locate` points. */
  readonly view: DataView;
  /** No block can end past this. */
  readonly size: number;
  /** The memory is a process's whole address space. */
  readonly isAddressSpace: boolean;
  /** Called after each call to the target, which may have replaced its buffer. */
  refresh(): void;
  /** The offset of an address in `view`, good for the next megabyte. */
  locate(address: number): number;
  holds(start: number, end: number): boolean;
  /** How much memory has been taken from the system. */
  taken(): number;
}

/** One heap under test. A refusal is 0. `rest` is what to add to a size past 2^53 to make it exact. */
export interface Subject {
  readonly memory: Memory;
  alloc(size: number, rest: number): number;
  free(pointer: number): void;
  realloc?(pointer: number, size: number, rest: number): number;
  calloc?(count: number, size: number): number;
  alignedAlloc?(alignment: number, size: number): number;
  usableSize?(pointer: number): number;
  liveBlocks?(): number;
  reset?(): void;
  dispose?(): void;
  readonly zend?: ZendControls;
}

export interface ReportedBlock {
  readonly pointer: number;
  readonly size: number;
  readonly site?: { readonly line: number };
}

export interface RequestEnd {
  readonly clean: boolean;
  readonly count: number;
  readonly bytes: number;
  readonly leaks?: readonly ReportedBlock[];
}

/** What a Zend heap offers beyond malloc: ours has all of it, PHP's the required part. */
export interface ZendControls {
  readonly segmentSize: number;
  /** The limit it starts with; Infinity if none. */
  readonly limit: number;
  /** Answers for the model's storage calls. */
  readonly lender: Lender;
  /** Where storage can be watched, pointers are compared whole; otherwise modulo the segment size. */
  readonly ledger?: StorageLedger;
  /** Takes the model's place, for a differential run. */
  readonly reference?: ReferenceHeap;
  /** PHP counts a small block toward the peak before it knows whether it can have it. */
  readonly refusalRaisesPeak?: boolean;
  /** The site line that the next block gets, and whether the next call goes to the persistent allocator. */
  line: number;
  persistent: boolean;
  /** The message of the last bailout, where it can be had. */
  readonly refusal?: string;
  readonly refusalReason?: string;
  readonly counters: {
    readonly usage: number;
    readonly peakUsage: number;
    readonly realUsage: number;
    readonly realPeakUsage: number;
    readonly persistentUsage?: number;
  };
  gc(): number;
  /** -1 is no limit. Returns the limit now in force, or undefined if the call was refused. */
  setLimit(size: number): number | undefined;
  endRequest(bailout: boolean): RequestEnd | undefined;
  verify?(): void;
  /** Runs `action`, and returns the misuse that the heap reports, if any. */
  catchMisuse?(
    action: () => void,
  ): { readonly kind: string; readonly message: string; readonly block?: ReportedBlock } | undefined;
}

/** Thrown by `create` when a Zend heap turns down its configuration or cannot get its first segment. */
export class CreationRefused {
  readonly message: string;
  readonly ledger: StorageLedger;

  constructor(message: string, ledger: StorageLedger) {
    this.message = message;
    this.ledger = ledger;
  }
}

/** Any kind of allocator, as the checker sees it. */
export interface Adapter {
  readonly info: TargetInfo;
  /** `recycle` allows memory left by earlier cases to be used again: faster, but not exactly repeatable. */
  create(config: Config, recycle: boolean): Subject;
  /** Returns a stateful target to its first state, if that is possible without a new process. */
  renew?(): boolean;
}
