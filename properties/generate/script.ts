import * as cases from "../case.ts";
import type { Dice } from "./dice.ts";

// V8 folds a module's own constants into optimized code, but reloads imported ones.
const { Op, operation, unboxed } = cases;

export type FreeOrder = "random" | "newest" | "oldest" | "mostly-newest";

interface Planned {
  readonly id: number;
  size: number;
  /** Its size before the last realloc. */
  earlier: number;
  readonly persistent: boolean;
}

/** The case being written, and the blocks that will be live at its end unless the target refuses them. */
export class Script {
  readonly operations: cases.Operation[] = [];
  liveBytes = 0;
  /** Bytes that the target or the harness will have to touch, which is what makes a case slow. */
  work = 0;
  private readonly dice: Dice;
  private readonly checkedBytes: number;
  /** From `oldest` on, roughly in order of age. */
  private live: Planned[] = [];
  private oldest = 0;
  private nextId = 0;

  constructor(dice: Dice, checkedBytes: number) {
    this.dice = dice;
    this.checkedBytes = checkedBytes;
  }

  get liveCount(): number {
    return this.live.length - this.oldest;
  }

  /** Writes an operation that makes a block of `bytes`, and returns the block's place. */
  create(kind: number, size: number, detail: number, bytes: number): number {
    this.operations.push(operation(kind, this.nextId, size, detail));
    this.live.push({
      id: this.nextId++,
      size: unboxed(bytes),
      earlier: unboxed(bytes),
      persistent: kind === Op.persistentAlloc,
    });
    this.liveBytes += unboxed(bytes);
    this.work += kind === Op.calloc ? bytes : Math.min(bytes, this.checkedBytes);
    return this.live.length - 1;
  }

  alloc(size: number): number {
    return this.create(Op.alloc, size, 0, size);
  }

  /** Makes a block that is expected to be refused, and frees it at once in case it is not. */
  attempt(kind: number, size: number, detail: number): void {
    this.operations.push(operation(kind, this.nextId, size, detail), operation(Op.free, this.nextId++));
  }

  realloc(place: number, size: number): void {
    const block = this.live[place];
    this.operations.push(operation(Op.realloc, block.id, size));
    this.liveBytes += size - block.size;
    this.work += Math.min(size, block.size) + Math.min(size, this.checkedBytes);
    block.earlier = block.size;
    block.size = unboxed(size);
  }

  /** Writes an operation on a block that leaves it as it is. */
  touch(kind: number, place: number, size: number, detail = 0): void {
    this.operations.push(operation(kind, this.live[place].id, size, detail));
  }

  /** Writes an operation that ends a block's life, and returns the size it had. */
  free(place: number, kind: number = Op.free, position = 0): number {
    const { id, size } = this.live[place];
    this.operations.push(operation(kind, id, position));
    if (place === this.oldest) this.oldest++;
    else {
      const last = this.live.pop() as Planned;
      if (place < this.live.length) this.live[place] = last;
    }
    this.liveBytes -= size;
    return size;
  }

  /** Frees every `stride`th of the newest `count` blocks, which leaves holes between live ones. */
  freeEvery(stride: number, count: number): void {
    const from = Math.max(this.oldest, this.live.length - count);
    const kept = this.live.splice(from).filter((block, index) => {
      if (index % stride !== 0) return true;
      this.operations.push(operation(Op.free, block.id));
      this.liveBytes -= block.size;
      return false;
    });
    this.live = this.live.concat(kept);
  }

  endRequest(kind: number): void {
    this.operations.push(operation(kind));
    this.live = this.live.slice(this.oldest).filter((block) => block.persistent);
    this.oldest = 0;
    this.liveBytes = this.live.reduce((total, block) => total + block.size, 0);
  }

  add(kind: number, size = 0): void {
    this.operations.push(operation(kind, 0, size));
  }

  /** The place of a live block; there must be one. */
  choose(order: FreeOrder): number {
    if (order === "oldest") return this.oldest;
    const reach = order === "random" ? this.liveCount : order === "newest" ? 1 : Math.min(4, this.liveCount);
    return this.live.length - 1 - this.dice.below(reach);
  }

  /** An id for a block that the script does not keep track of. */
  takeId(): number {
    return this.nextId++;
  }

  idAt(place: number): number {
    return this.live[place].id;
  }

  earlierSizeAt(place: number): number {
    return this.live[place].earlier;
  }

  sizeAt(place: number): number {
    return this.live[place].size;
  }
}
