import type { Allocator } from "../allocator.ts";
import { type BlockInfo, formatPointer, type HeapError, requireAlignment, requireSize, type Site } from "../errors.ts";
import type { ZendAllocator } from "../heap/zend-allocator.ts";
import { Graveyard } from "./graveyard.ts";
import { type DebugBlock, FRESH_BYTE, firstOtherByte, GUARD_BYTE, misuse } from "./poison.ts";
import { callerSite } from "./site.ts";

/** On each side of a block. The front guard grows to a larger alignment, and the rear one takes what rounding adds. */
const GUARD_BYTES = 16;

/** A shield around the Zend allocator: it pads every block with guards, and knows each block's size and site. */
export class DebugAllocator implements Allocator {
  liveBytes = 0;
  private readonly inner: ZendAllocator;
  private readonly live: Map<number, DebugBlock> = new Map();
  private readonly graveyard: Graveyard;

  constructor(inner: ZendAllocator) {
    this.inner = inner;
    this.graveyard = new Graveyard(inner.window);
  }

  get liveCount(): number {
    return this.live.size;
  }

  alloc(size: number, site: Site = callerSite()): number {
    requireSize(size);
    return this.shield(this.inner.alloc(size + 2 * GUARD_BYTES), GUARD_BYTES, size, site);
  }

  allocAligned(size: number, alignment: number, site: Site = callerSite()): number {
    requireSize(size);
    requireAlignment(alignment, this.inner.window.segmentBytes);
    const frontBytes = Math.max(GUARD_BYTES, alignment);
    return this.shield(this.inner.allocAligned(frontBytes + size + GUARD_BYTES, alignment), frontBytes, size, site);
  }

  /** Always moves the block, so that a pointer kept across the call shows up as a use after free. */
  realloc(pointer: number, size: number, site: Site = callerSite()): number {
    if (pointer === 0) return this.alloc(size, site);
    const block = this.intactBlock(pointer);
    const moved = this.alloc(size, site);
    this.inner.window.bytes.copyWithin(moved, pointer, pointer + Math.min(size, block.size));
    this.release(block);
    return moved;
  }

  free(pointer: number): void {
    if (pointer !== 0) this.release(this.intactBlock(pointer));
  }

  blockSize(pointer: number): number {
    return this.blockAt(pointer).size;
  }

  blockAround(address: number): DebugBlock | undefined {
    const start = this.inner.blockAround(address)?.pointer ?? address;
    for (let frontBytes = GUARD_BYTES; frontBytes <= address - start; frontBytes *= 2) {
      const block = this.live.get(start + frontBytes);
      if (block) return address < block.pointer + block.size ? block : undefined;
    }
    return undefined;
  }

  liveBlocks(): BlockInfo[] {
    return Array.from(this.live.values(), ({ pointer, size, site }) => ({ pointer, size, site })).sort(
      (a, b) => a.pointer - b.pointer,
    );
  }

  gc(): number {
    return this.inner.gc();
  }

  /** Ends the request whatever it finds, and then throws the first damage. */
  reset(): void {
    const damage = this.firstDamage();
    this.forgetBlocks();
    this.inner.reset();
    if (damage) throw damage;
  }

  verify(): void {
    this.inner.verify();
    const damage = this.firstDamage();
    if (damage) throw damage;
  }

  forgetBlocks(): void {
    this.live.clear();
    this.liveBytes = 0;
    this.graveyard.clear();
  }

  private shield(start: number, frontBytes: number, size: number, site: Site): number {
    const end = start + this.inner.blockSize(start);
    this.graveyard.reuse(start, end - start);
    if (this.graveyard.findings.length > 0) {
      this.inner.free(start);
      throw this.graveyard.findings.shift();
    }
    const pointer = start + frontBytes;
    this.inner.window.bytes
      .fill(GUARD_BYTE, start, pointer)
      .fill(FRESH_BYTE, pointer, pointer + size)
      .fill(GUARD_BYTE, pointer + size, end);
    this.live.set(pointer, { pointer, size, site, start });
    this.liveBytes += size;
    return pointer;
  }

  private release(block: DebugBlock): void {
    this.live.delete(block.pointer);
    this.liveBytes -= block.size;
    this.graveyard.bury(block);
    this.inner.free(block.start);
  }

  private blockAt(pointer: number): DebugBlock {
    const block = this.live.get(pointer);
    if (block) return block;
    const freed = this.graveyard.blockAt(pointer);
    if (freed) throw misuse("double-free", "Double free of", freed);
    const around = this.blockAround(pointer);
    if (around) throw misuse("interior-pointer", `Interior pointer: ${formatPointer(pointer)} lies inside`, around);
    throw this.inner.rejectPointer(pointer);
  }

  private intactBlock(pointer: number): DebugBlock {
    const block = this.blockAt(pointer);
    const damage = this.inspectGuards(block);
    if (damage) throw damage;
    return block;
  }

  private inspectGuards(block: DebugBlock): HeapError | undefined {
    const bytes = this.inner.window.bytes;
    const { start } = block;
    const over = firstOtherByte(bytes, block.pointer + block.size, start + this.inner.blockSize(start), GUARD_BYTE);
    if (over >= 0) return misuse("overflow", `Overflow: a write at byte ${over - block.pointer} of`, block);
    const under = firstOtherByte(bytes, start, block.pointer, GUARD_BYTE);
    return under < 0 ? undefined : misuse("underflow", `Underflow: a write at byte ${under - block.pointer} of`, block);
  }

  private firstDamage(): HeapError | undefined {
    for (const block of this.live.values()) {
      const damage = this.inspectGuards(block);
      if (damage) return damage;
    }
    return this.graveyard.firstDamage();
  }
}
