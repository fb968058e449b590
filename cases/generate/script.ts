import * as table from "../calls/table.ts";
import { MAX_SMALL_NUMBER, type Operation } from "../operation.ts";
import { OperationsWriter } from "../operations.ts";
import type { Dice } from "./dice.ts";
import { PlannedBlocks } from "./planned-blocks.ts";
import type { Repertoire } from "./repertoire.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { CALLS, Op } = table;
/** Cases are written one at a time. */
const planned = new PlannedBlocks();

export type FreeOrder = "random" | "newest" | "oldest" | "mostly-newest";

/** The case being written, and the blocks that will be live at its end unless the target refuses them. */
export class Script {
  readonly operations: OperationsWriter;
  /** The further heaps that are open. */
  readonly heaps: number[] = [];
  liveBytes = 0;
  /** Bytes that the target or the harness will have to touch, which is what makes a case slow. */
  work = 0;
  private readonly dice: Dice;
  private readonly repertoire: Repertoire;
  private readonly checkedBytes: number;
  /** Ids, from `oldest` on, roughly in order of age. An index into this is a block's place. */
  private live: number[] = [];
  private oldest = 0;
  private heapCount = 0;
  private readonly blocks: PlannedBlocks = planned.clear();
  private readonly persistentIds: Set<number> = new Set();

  constructor(dice: Dice, repertoire: Repertoire, checkedBytes: number, expectedLength: number) {
    this.dice = dice;
    this.repertoire = repertoire;
    this.checkedBytes = checkedBytes;
    this.operations = new OperationsWriter(expectedLength, true);
  }

  get liveCount(): number {
    return this.live.length - this.oldest;
  }

  /** Writes an operation that makes a block of `bytes`, and returns the block's place. */
  create(kind: number, size: number, detail: number, bytes: number): number {
    const heap = this.chooseHeap();
    const id = this.blocks.add(bytes, kind, heap);
    const row = this.write(kind, id, size, detail);
    if (heap !== 0) this.operations.setHeap(row, heap);
    if (CALLS[kind].persistent) this.persistentIds.add(id);
    this.liveBytes += bytes;
    this.work += CALLS[kind].zeroes ? bytes : Math.min(bytes, this.checkedBytes);
    return this.live.push(id) - 1;
  }

  alloc(size: number): number {
    return this.create(Op.alloc, size, 0, size);
  }

  /** Makes a block that the script does not keep track of, and returns its id. */
  abandon(request: Operation): number {
    const [id, heap] = [this.blocks.add(0, request.kind, 0), this.chooseHeap()];
    this.operations.push({ ...request, id, heap, via: this.chooseFunction(request.kind) });
    return id;
  }

  /** Makes a block that is expected to be refused, and frees it at once in case it is not. */
  attempt(request: Operation): void {
    this.write(Op.free, this.abandon(request), 0, 0);
  }

  /** A resize that is expected to be refused. */
  attemptResize(place: number, request: Operation): void {
    const id = this.live[place];
    const kind = this.chooseResizer(id);
    this.operations.push({ ...request, kind, id, via: this.chooseFunction(kind) });
  }

  realloc(place: number, size: number): void {
    const id = this.live[place];
    const kind = this.chooseResizer(id);
    const oldSize = this.blocks.sizes[id];
    this.write(kind, id, size, 0);
    this.liveBytes += size - oldSize;
    this.work += Math.min(size, oldSize) + (CALLS[kind].zeroes ? size : Math.min(size, this.checkedBytes));
    this.blocks.earlierSizes[id] = oldSize;
    this.blocks.sizes[id] = size;
    this.blocks.makers[id] = kind;
  }

  /** Writes an operation on a block that leaves it as it is. */
  touch(kind: number, place: number, size: number): void {
    this.write(kind, this.live[place], size, 0);
  }

  /** Writes an operation that ends a block's life, and returns the size it had. */
  free(place: number, kind: number = this.chooseFreer(), position = 0): number {
    const id = this.live[place];
    this.write(kind, id, position, 0);
    if (place === this.oldest) this.oldest++;
    else {
      const last = this.live.pop() as number;
      if (place < this.live.length) this.live[place] = last;
    }
    this.liveBytes -= this.blocks.sizes[id];
    return this.blocks.sizes[id];
  }

  /** Frees every `stride`th of the newest `count` blocks, which leaves holes between live ones. */
  freeEvery(stride: number, count: number): void {
    const from = Math.max(this.oldest, this.live.length - count);
    const kept = this.live.splice(from).filter((id, index) => {
      if (index % stride !== 0) return true;
      this.write(this.chooseFreer(), id, 0, 0);
      this.liveBytes -= this.blocks.sizes[id];
      return false;
    });
    this.live = this.live.concat(kept);
  }

  endRequest(kind: number): void {
    this.write(kind, 0, 0, 0);
    this.keepOnly((id) => this.persistentIds.has(id));
  }

  openHeap(): void {
    if (this.heapCount === MAX_SMALL_NUMBER) return;
    this.heaps.push(++this.heapCount);
    this.operations.setHeap(this.write(Op.heapNew, 0, 0, 0), this.heapCount);
  }

  /** Ends one of the further heaps; there must be one. */
  endHeap(kind: number): void {
    const [heap] = this.heaps.splice(this.dice.below(this.heaps.length), 1);
    this.operations.setHeap(this.write(kind, 0, 0, 0), heap);
    if (CALLS[kind].ends === "nothing") return;
    // Where the heap was refused, its blocks came from the first one, and outlive this call.
    const orphans = this.live.slice(this.oldest).filter((id) => this.blocks.heaps[id] === heap);
    for (const id of orphans) this.write(Op.free, id, 0, 0);
    this.keepOnly((id) => this.blocks.heaps[id] !== heap);
  }

  /** Writes an operation, and returns its row. */
  write(kind: number, id: number, size: number, detail: number): number {
    const row = this.operations.add(kind, id, size, detail);
    if (this.repertoire.functions[kind] !== undefined) this.operations.setVia(row, this.chooseFunction(kind));
    return row;
  }

  /** The place of a live block; there must be one. */
  choose(order: FreeOrder): number {
    if (order === "oldest") return this.oldest;
    const reach = order === "random" ? this.liveCount : order === "newest" ? 1 : Math.min(4, this.liveCount);
    return this.live.length - 1 - this.dice.below(reach);
  }

  idAt(place: number): number {
    return this.live[place];
  }

  earlierSizeAt(place: number): number {
    return this.blocks.earlierSizes[this.live[place]];
  }

  sizeAt(place: number): number {
    return this.blocks.sizes[this.live[place]];
  }

  private keepOnly(stays: (id: number) => boolean): void {
    this.live = this.live.slice(this.oldest).filter(stays);
    this.oldest = 0;
    this.liveBytes = this.live.reduce((total, id) => total + this.blocks.sizes[id], 0);
  }

  private chooseHeap(): number {
    return this.heaps.length === 0 || this.dice.chance(0.25) ? 0 : this.dice.pick(this.heaps);
  }

  private chooseFreer(): number {
    const { freers } = this.repertoire;
    return freers[0] === freers[freers.length - 1] ? freers[0] : this.dice.pick(freers);
  }

  private chooseResizer(id: number): number {
    const { resizers } = this.repertoire;
    const kind = resizers.length > 1 ? this.dice.pick(resizers) : (resizers[0] ?? Op.realloc);
    const { needs } = CALLS[kind];
    return needs === undefined || CALLS[this.blocks.makers[id]].gives(needs) ? kind : Op.realloc;
  }

  private chooseFunction(kind: number): string {
    const names = this.repertoire.functions[kind];
    return names === undefined ? "" : this.dice.pick(names);
  }
}
