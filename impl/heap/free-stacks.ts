import { CLASS_COUNT, RUN_BLOCKS, SMALL_CLASSES } from "./size-classes.ts";

/** Where each per-class field starts in `slots`. Tops come first, so that the fast path needs no addition. */
const FULL = 32;
const FLOOR = 64;
const ROOM = 96;
const HEADER_LENGTH = 128;

function layOut(rooms: ArrayLike<number>): Int32Array {
  let length = HEADER_LENGTH;
  for (const sizeClass of SMALL_CLASSES) length += rooms[sizeClass] + 1;
  const slots = new Int32Array(length);
  let floor = HEADER_LENGTH;
  for (const sizeClass of SMALL_CLASSES) {
    slots[sizeClass] = slots[FULL + sizeClass] = slots[FLOOR + sizeClass] = floor;
    slots[ROOM + sizeClass] = rooms[sizeClass];
    floor += rooms[sizeClass] + 1;
  }
  return slots;
}

/**
 * The free small blocks: one stack per class, all in one typed array. They are kept outside the blocks, so a write
 * after free cannot corrupt them, and the fast path never touches the heap's buffer, which may be cold or replaced.
 *
 * For each class the header holds the index of its top entry, of the entry that would be on top were every block
 * free, and of its floor (an entry that stays 0), and how many entries there is room for.
 */
export class FreeStacks {
  private slots: Int32Array = layOut(RUN_BLOCKS);

  /** The block freed last, or 0. Class 0 always gives 0: its top is slot 0, which holds 0. */
  pop(sizeClass: number): number {
    const slots = this.slots;
    const top = slots[sizeClass];
    const pointer = slots[top];
    if (pointer !== 0) slots[sizeClass] = (top - 1) | 0;
    return pointer;
  }

  /** The two signs of a double free that cost next to nothing: the block was freed last, or its class has none live. */
  isPlainlyFree(sizeClass: number, pointer: number): boolean {
    const slots = this.slots;
    const top = slots[sizeClass];
    return slots[top] === pointer || top === slots[(FULL + sizeClass) | 0];
  }

  push(sizeClass: number, pointer: number): void {
    const slots = this.slots;
    const top = (slots[sizeClass] + 1) | 0;
    slots[top] = pointer;
    slots[sizeClass] = top;
  }

  /** Stacks the blocks of a new run so that they come off in address order. */
  addRun(sizeClass: number, start: number, blockBytes: number): void {
    const count = RUN_BLOCKS[sizeClass];
    if (this.blockCount(sizeClass) + count > this.slots[ROOM + sizeClass]) this.widen(sizeClass);
    const slots = this.slots;
    const top = slots[sizeClass] + count;
    for (let index = 0; index < count; index++) slots[top - index] = start + index * blockBytes;
    slots[sizeClass] = top;
    slots[FULL + sizeClass] += count;
  }

  /** Drops the free blocks for which `isCollected` holds, and keeps the order of the rest. */
  removeWhere(sizeClass: number, isCollected: (pointer: number) => boolean): void {
    const slots = this.slots;
    const top = slots[sizeClass];
    let kept = slots[FLOOR + sizeClass];
    for (let index = kept + 1; index <= top; index++) {
      if (!isCollected(slots[index])) slots[++kept] = slots[index];
    }
    slots[sizeClass] = kept;
    slots[FULL + sizeClass] -= top - kept;
  }

  /** A view of the free blocks, oldest first. */
  freeBlocks(sizeClass: number): Int32Array {
    return this.slots.subarray(this.slots[FLOOR + sizeClass] + 1, this.slots[sizeClass] + 1);
  }

  /** Free and live blocks together. */
  blockCount(sizeClass: number): number {
    return this.slots[FULL + sizeClass] - this.slots[FLOOR + sizeClass];
  }

  liveCount(sizeClass: number): number {
    return this.slots[FULL + sizeClass] - this.slots[sizeClass];
  }

  clear(): void {
    const slots = this.slots;
    for (const sizeClass of SMALL_CLASSES) {
      slots[sizeClass] = slots[FULL + sizeClass] = slots[FLOOR + sizeClass];
    }
  }

  private widen(crowdedClass: number): void {
    const rooms = this.slots.slice(ROOM, ROOM + CLASS_COUNT);
    rooms[crowdedClass] *= 4;
    const slots = layOut(rooms);
    for (const sizeClass of SMALL_CLASSES) {
      const blockCount = this.blockCount(sizeClass);
      const freeCount = blockCount - this.liveCount(sizeClass);
      if (freeCount > 0) slots.set(this.freeBlocks(sizeClass), slots[sizeClass] + 1);
      slots[sizeClass] += freeCount;
      slots[FULL + sizeClass] += blockCount;
    }
    this.slots = slots;
  }
}
