import { Op } from "../../cases/calls/table.ts";
import * as tallies from "../../cases/tally.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import { AllocatorModel } from "../../model/allocator.ts";
import { Block } from "../../model/block.ts";
import type { Footprint } from "../../model/footprint.ts";
import { Agreement } from "../../properties/agreement.ts";
import { checkAlignment } from "../../properties/alignment.ts";
import { type Bounds, requireInBounds } from "../../properties/bounds.ts";
import { countChangedByRefusal } from "../../properties/failure-atomic.ts";
import { miscounted } from "../../properties/leak-accounting.ts";
import { overlap } from "../../properties/no-overlap.ts";
import { notReused } from "../../properties/reclaim.ts";
import { checkUsableSize } from "../../properties/usable-size.ts";
import type { Violation } from "../../properties/violation.ts";
import type { Request } from "./request.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { BLOCKS, REFUSALS, SIZES, sizeBucket } = tallies;
const { alloc: ALLOC, reallocNull: REALLOC_NULL } = Op;
const AGREEMENT = tallies.checksOf("agreement");
const NO_BLOCKS: readonly Block[] = [];

/** Takes a violation that leaves the heap fit to go on with, so that it does not hide deeper ones. */
export type Note = (violation: Violation) => void;

/**
 * Holds a target's answers against the model, in the order in which they were given. It makes no call and reads no
 * memory, so the answers may also be a record of a case that was played elsewhere. What cannot be survived is thrown.
 */
export class Judge {
  readonly model: AllocatorModel;
  /** Set for a repeated case. */
  footprint: Footprint | undefined = undefined;
  /** The places of the calls that were refused. */
  refusals: number[] = [];
  /** By how much the target has been found to overcount its blocks. */
  countError = 0;
  /** A size just freed must be granted. Switch it off where faults are injected, or threads race for the block. */
  owesReuse: boolean;
  /** The size and heap of the plain block that the last call freed; -1 if it freed none. */
  private freedBytes = -1;
  private freedHeap = 0;
  /** Made at the first call that has a twin. */
  private agreement: Agreement | undefined = undefined;
  private readonly bounds: Bounds;
  private readonly tally: tallies.Tally;
  private readonly note: Note;

  constructor(info: TargetInfo, bounds: Bounds, tally: tallies.Tally, note: Note) {
    this.model = new AllocatorModel(info);
    this.owesReuse = info.reuses === true;
    this.bounds = bounds;
    this.tally = tally;
    this.note = note;
  }

  refused(request: Request, index: number): void {
    this.tally[SIZES + sizeBucket(request.bytes)]++;
    this.tally[REFUSALS]++;
    this.refusals.push(index);
    const isRetaken = request.kind === ALLOC && request.bytes === this.freedBytes && request.heap === this.freedHeap;
    if (isRetaken && request.bytes > 0 && this.owesReuse) this.note(notReused(request.bytes));
    this.afterRequest(request, false);
  }

  /** The first half of a granted request. Until it has passed, the pointer is not fit to be asked its usable size. */
  pointed(request: Request, start: number): void {
    const { id, bytes, call } = request;
    this.tally[SIZES + sizeBucket(bytes)]++;
    this.tally[BLOCKS]++;
    requireInBounds(id, start, bytes, this.bounds);
    const asked = call.hasAlignment || call.needs === "aligned" ? request.alignment : 0;
    const violation = checkAlignment(id, start, this.model.alignmentOwed(bytes, asked));
    if (violation !== undefined) this.note(violation);
    this.afterRequest(request, true);
  }

  /** The second half: the block becomes live. One that is being resized must have been freed in the model. */
  granted(request: Request, start: number, usableSize: number): Block {
    const { id, bytes, call } = request;
    const violation = checkUsableSize(id, start, bytes, usableSize, this.bounds);
    if (violation !== undefined) this.note(violation);
    const block = new Block();
    block.id = id;
    block.start = start;
    block.size = bytes;
    block.usableSize = violation === undefined ? usableSize : bytes;
    block.alignment = call.hasAlignment || call.needs === "aligned" ? request.alignment : 0;
    block.zeroed = call.zeroes;
    block.persistent = request.persistent;
    block.heap = request.heap;
    block.generation = request.block === undefined ? 0 : request.oldGeneration + 1;
    const other = this.model.grant(block);
    if (other !== undefined) throw overlap(block, other);
    this.footprint?.noteBlock(block.start, block.end);
    return block;
  }

  /** Any call that asks for no bytes. Returns the blocks that ended with their request or heap. */
  completed(request: Request, result: number): readonly Block[] {
    const { model } = this;
    const { effect } = request.call;
    const { block } = request;
    const isPlain = effect === "frees" && block?.generation === 0 && block.alignment === 0 && !block.persistent;
    this.freedBytes = isPlain && this.owesReuse ? block.size : -1;
    this.freedHeap = request.heap;
    if (effect === "frees") model.free(block as Block);
    else if (effect === "ends-request") return model.endRequest();
    else if (effect === "drops-heap") return model.destroyHeap(request.heap);
    else if (effect === "merges-heap") model.deleteHeap(request.heap);
    else if (effect === "opens-heap" && result !== 0) model.openHeap(request.heap);
    return NO_BLOCKS;
  }

  /** The target's count of live blocks. `blameRefusal`: it was right just before a call that was then refused. */
  counted(reported: number, blameRefusal: boolean): void {
    const { count } = this.model.live;
    if (reported === count + this.countError || reported === count) return;
    const violation = miscounted(reported, count);
    if (blameRefusal) throw countChangedByRefusal(violation);
    // A target that has lost track of a live block is about to hand it out again.
    if (!(reported > count + this.countError)) throw violation;
    this.note(violation);
    this.countError = reported - count;
  }

  private afterRequest({ kind, bytes, via, heap }: Request, isGranted: boolean): void {
    this.freedBytes = -1;
    if (kind === REALLOC_NULL) {
      this.agreement ??= new Agreement();
      this.tally[AGREEMENT]++;
    } else if (kind !== ALLOC || this.agreement === undefined) return;
    if (via !== "" || heap !== 0) return;
    const violation = this.agreement.observe(kind === ALLOC ? "alloc(" : "realloc(null, ", bytes, isGranted);
    if (violation !== undefined) this.note(violation);
  }
}
