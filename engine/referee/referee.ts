import { CALLS, type CallName, Op } from "../../cases/calls/table.ts";
import type { Case } from "../../cases/case.ts";
import { unboxed } from "../../cases/operation.ts";
import * as tallies from "../../cases/tally.ts";
import type { TargetInfo } from "../../cases/target-info.ts";
import * as traces from "../../cases/trace.ts";
import { AllocatorModel } from "../../model/allocator.ts";
import { Block } from "../../model/block.ts";
import { Footprint } from "../../model/footprint.ts";
import { checkAlignment } from "../../properties/alignment.ts";
import { type Bounds, requireInBounds } from "../../properties/bounds.ts";
import { damaged, notKept } from "../../properties/contents.ts";
import { changedByRefusal, checkErrorCode, countChangedByRefusal } from "../../properties/failure-atomic.ts";
import { miscounted } from "../../properties/leak-accounting.ts";
import { overlap } from "../../properties/no-overlap.ts";
import { type Growth, isExcessive, notCoalesced, notReused } from "../../properties/reclaim.ts";
import { checkUsableSize } from "../../properties/usable-size.ts";
import type { Violation } from "../../properties/violation.ts";
import { notZero } from "../../properties/zeroed.ts";
import type { EngineOptions } from "../engine.ts";
import type { CaseLog } from "./case-log.ts";
import type { Answer, Context, Passes } from "./pass.ts";
import { repeat } from "./repeat.ts";
import type { Request } from "./request.ts";
import { tryGrownMemory, tryLargestBlock, tryTwins } from "./trials.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { BLOCKS, REFUSALS, SIZES, sizeBucket } = tallies;
const { REFUSED } = traces;
const { alloc: ALLOC, reallocNull: REALLOC_NULL } = Op;
const [AGREEMENT, RECLAIM] = (["agreement", "reclaim"] as const).map(tallies.checksOf);
const NO_BLOCKS: readonly Block[] = [];
const MAX_TWIN_TRIALS = 4;
const TRAPPED_WITH_ROOM =
  "The target trapped on a request while little of its memory was in use. It traps to refuse, so that is no failure, but it may be an assertion. To see such a case, run without saying that it traps to refuse.";

/** What a player knows of the heap that it plays on. */
export interface HeapFacts {
  readonly bounds: Bounds;
  readonly isAddressSpace: boolean;
  has(call: CallName): boolean;
  /** What a fresh heap gives in all, or 0 if that is not known. */
  capacityBytes(): number;
  /** What it must give once all is freed, or 0. Absent if it owes nothing. */
  readonly largestBlock?: () => number;
  /** Where blocks lie behind handles: tells the referee of any that have moved, and returns whether one has. */
  readonly followMoves?: () => boolean;
}

/** What a wrong byte in a block means, by when it was found. */
export type WrongByte = "damaged" | "not-kept" | "not-zero" | "changed-by-refusal";

/**
 * Gives the verdict on a case, for every kind of target. It makes no call and reads no memory: a player plays the passes
 * that it asks for, and tells it what happened, in order. What the heap cannot survive is thrown.
 */
export class Referee implements Context {
  readonly model: AllocatorModel;
  readonly log: CaseLog;
  readonly minSize: number;
  answers: Answer[] | undefined = undefined;
  /** The places of the case's calls that were refused. */
  refusals: number[] = [];
  /** By how much the target has been found to overcount its blocks. */
  countError = 0;
  /** A size just freed must be granted. Switch it off where faults are injected, or threads race for the block. */
  owesReuse: boolean;
  private readonly info: TargetInfo;
  private readonly testCase: Case;
  private readonly options: EngineOptions;
  private readonly facts: HeapFacts;
  private readonly bounds: Bounds;
  private readonly tally: tallies.Tally;
  private readonly footprint: Footprint | undefined;
  private isHindered = false;
  private largestBytes = 0;
  private ownId: number | undefined = undefined;
  /** The size and heap of the plain block that the last call freed; -1 if it freed none. */
  private freedBytes = -1;
  private freedHeap = 0;
  /** The last request that has a twin. */
  private readonly twin = { kind: -1, bytes: -1, isGranted: false };
  private readonly disputedSizes: number[] = [];
  private excessGrowth: Growth | undefined = undefined;

  constructor(info: TargetInfo, testCase: Case, facts: HeapFacts, log: CaseLog) {
    this.model = new AllocatorModel(info);
    this.log = log;
    this.minSize = Math.max(1, info.minSize ?? 0);
    this.owesReuse = info.reuses === true;
    this.info = info;
    this.testCase = testCase;
    this.options = log.options;
    this.facts = facts;
    this.bounds = facts.bounds;
    this.tally = log.tally;
    this.footprint = testCase.config.repeat ? new Footprint() : undefined;
  }

  get firstOwnId(): number {
    if (this.ownId !== undefined) return this.ownId;
    const { ids } = this.testCase.operations;
    let top = -1;
    for (let row = 0; row < ids.length; row++) if (ids[row] > top) top = ids[row];
    this.ownId = unboxed(top + 1);
    return this.ownId;
  }

  *passes(): Passes {
    const { facts, footprint, options } = this;
    if (footprint === undefined) yield { rounds: 1, cleansUp: facts.largestBlock !== undefined, isTraced: true };
    else
      yield* repeat(this, {
        footprint,
        rounds: options.skip.includes("reclaim") ? 1 : (this.testCase.config.repeat ?? 1),
        capacityBytes: facts.capacityBytes(),
        isAddressSpace: facts.isAddressSpace,
        isHasty: options.isHasty === true,
        isHindered: () => this.isHindered,
      });
    this.tally[RECLAIM]++;
    this.largestBytes = facts.largestBlock?.() ?? 0;
    if (this.largestBytes > 0) yield* tryLargestBlock(this, this.largestBytes, () => facts.largestBlock?.() !== 0);
    this.largestBytes = 0;
    for (const size of this.disputedSizes) yield* tryTwins(this, size);
    if (this.excessGrowth) yield* tryGrownMemory(this, this.excessGrowth, this.bounds);
  }

  has(call: CallName): boolean {
    return this.facts.has(call);
  }

  note(violation: Violation, kind?: number): void {
    this.log.note(violation, kind);
  }

  notice(text: string): void {
    this.log.notice(text);
  }

  /** The answer to a request for bytes. Until it has passed, a pointer is not fit to be asked its usable size. */
  answered(request: Request, start: number): "granted" | "refused" | "freed" {
    const { id, bytes, block } = request;
    const freesAtZero = block !== undefined && request.size === 0 && this.info.reallocZero === "frees";
    // With threads, a block has left the model since its resize began.
    if (block !== undefined && (start !== REFUSED || freesAtZero) && this.model.live.get(id) === block)
      this.model.free(block);
    if (start === REFUSED && freesAtZero) return "freed";
    this.tally[SIZES + sizeBucket(bytes)]++;
    this.tally[start === REFUSED ? REFUSALS : BLOCKS]++;
    if (start === REFUSED) this.refused(request);
    else this.requirePlace(id, start, bytes, request.owedAlignment);
    this.freedBytes = -1;
    if (request.kind === ALLOC || request.kind === REALLOC_NULL) this.compareWithTwin(request, start !== REFUSED);
    return start === REFUSED ? "refused" : "granted";
  }

  /** The block becomes live. */
  granted(request: Request, start: number, usableSize: number): Block {
    const { id, bytes, call } = request;
    const violation = checkUsableSize(id, start, bytes, usableSize, this.bounds);
    if (violation !== undefined) this.note(violation);
    const block = new Block();
    block.id = id;
    block.start = start;
    block.size = bytes;
    block.usableSize = violation === undefined ? usableSize : bytes;
    block.alignment = request.owedAlignment;
    block.zeroed = call.zeroes;
    block.persistent = request.persistent;
    block.heap = request.heap;
    block.generation = request.block === undefined ? 0 : request.oldGeneration + 1;
    let other = this.model.grant(block);
    if (other !== undefined && this.facts.followMoves?.()) other = this.model.grant(block);
    if (other !== undefined) throw overlap(block, other);
    if (this.answers !== undefined) this.answers.push({ kind: request.kind, start, end: block.end });
    else this.footprint?.noteBlock(start, block.end, bytes);
    return block;
  }

  /** The heap has moved live blocks, and their handles say where to. */
  moved(moves: readonly (readonly [block: Block, start: number])[]): void {
    for (const [block] of moves) this.model.free(block);
    for (const [block, start] of moves) {
      this.requirePlace(block.id, start, block.usableSize, block.alignment);
      block.start = start;
      const other = this.model.grant(block);
      if (other !== undefined) throw overlap(block, other);
    }
  }

  /** Any call that asks for no bytes. Returns the blocks that ended with their request or heap. */
  completed(request: Request, result: number): readonly Block[] {
    const { block, call } = request;
    const isFreed = call.ends === "its-block" && block !== undefined;
    const isPlain = isFreed && block.generation === 0 && block.alignment === 0 && !block.persistent;
    this.freedBytes = isPlain && this.owesReuse ? block.size : -1;
    this.freedHeap = request.heap;
    if (!isFreed) return this.model.apply(call, request, result !== 0);
    this.model.free(block);
    return NO_BLOCKS;
  }

  /** A request trapped, and the target has said that this is how it refuses. The case ends here. */
  trapped(request: Request): void {
    const liveBytes = this.model.live.all().reduce((total, block) => total + block.end - block.start, 0);
    if (8 * (liveBytes + request.bytes + request.alignment) < this.facts.capacityBytes())
      this.notice(TRAPPED_WITH_ROOM);
    this.answered(request, REFUSED);
    if (this.largestBytes > 0) throw notCoalesced(this.largestBytes);
  }

  /** The error code of a request that got no block, from a function that gives one. */
  coded({ bytes, alignment }: Request, code: number, pointerBytes: number): void {
    const violation = checkErrorCode(bytes, alignment, code, pointerBytes);
    if (violation !== undefined) this.note(violation);
  }

  /** A request has changed the size of a memory that is one buffer. */
  grew(growth: Growth): void {
    if (this.answers === undefined && isExcessive(growth)) this.excessGrowth ??= growth;
  }

  /** `keptSize` is how much a resize had to keep. */
  foundWrongByte(when: WrongByte, block: Block, offset: number, keptSize = 0): void {
    if (when === "damaged") throw damaged(block, offset);
    if (when === "changed-by-refusal") throw changedByRefusal(block, offset);
    this.note(
      when === "not-kept" ? notKept(block, offset, keptSize) : notZero(block, offset, CALLS[this.log.kind].name),
    );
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

  /** A round of the case's operations has been cleaned up. `takenBytes` is what the target has of the system's memory. */
  roundEnded(takenBytes: number, isHindered: boolean): void {
    if (this.footprint === undefined) return;
    this.footprint.endRound(this.refusals.length, takenBytes);
    this.refusals = [];
    this.isHindered ||= isHindered;
  }

  private refused({ kind, bytes, heap }: Request): void {
    if (this.answers !== undefined) this.answers.push({ kind, start: 0, end: 0 });
    else this.refusals.push(this.log.index);
    const isRetaken = kind === ALLOC && bytes === this.freedBytes && heap === this.freedHeap;
    if (isRetaken && bytes > 0 && this.owesReuse) this.note(notReused(bytes));
  }

  private requirePlace(id: number, start: number, bytes: number, askedAlignment: number): void {
    requireInBounds(id, start, bytes, this.bounds);
    const violation = checkAlignment(id, start, this.model.alignmentOwed(bytes, askedAlignment));
    if (violation !== undefined) this.note(violation);
  }

  /** A heap that has just filled up also grants one twin and refuses the other, so this only asks for a trial. */
  private compareWithTwin({ kind, bytes, via, heap }: Request, isGranted: boolean): void {
    const { twin, disputedSizes } = this;
    if (kind === REALLOC_NULL) this.tally[AGREEMENT]++;
    if (via !== "" || heap !== 0) return;
    const isDisputed = bytes === twin.bytes && kind !== twin.kind && isGranted !== twin.isGranted;
    if (isDisputed && this.answers === undefined && disputedSizes.length < MAX_TWIN_TRIALS)
      if (!disputedSizes.includes(bytes)) disputedSizes.push(bytes);
    twin.kind = kind;
    twin.bytes = bytes;
    twin.isGranted = isGranted;
  }
}
