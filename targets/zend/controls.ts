/* What our heap and PHP's have in common, as targets. */
import type { Memory } from "../../engine/adapter.ts";
import type { ReferenceHeap } from "../../model/zend/heap.ts";
import type { Lender, StorageLedger } from "../../model/zend/storage-ledger.ts";
import type { LeakReport } from "../../properties/leak-accounting.ts";
import type { MisuseReport } from "../../properties/zend/misuse.ts";

/** A Zend heap: ours has all of this, PHP's the required part. A refusal is 0. */
export interface ZendControls {
  readonly memory: Memory;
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
  alloc(size: number): number;
  calloc(count: number, size: number): number;
  alignedAlloc?(alignment: number, size: number): number;
  realloc(pointer: number, size: number): number;
  free(pointer: number): void;
  usableSize(pointer: number): number;
  gc(): number;
  /** -1 is no limit. Returns the limit now in force, or undefined if the call was refused. */
  setLimit(size: number): number | undefined;
  endRequest(bailout: boolean): LeakReport | undefined;
  dispose(): void;
  verify?(): void;
  /** Runs `action`, and returns the misuse that the heap reports, if any. */
  catchMisuse?(action: () => void): MisuseReport | undefined;
}
