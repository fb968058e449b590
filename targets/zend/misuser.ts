import { Op } from "../../cases/calls/table.ts";
import type { Request } from "../../engine/referee/request.ts";
import type { Block } from "../../model/block.ts";
import { GUARD, LARGEST_SMALL, PAGE } from "../../model/zend/rules.ts";
import { requireReported } from "../../properties/zend/misuse.ts";
import type { ZendControls } from "./controls.ts";

export const MISUSES = ["overflow", "underflow", "doubleFree", "foreignFree", "badSize", "writeAfterFree"] as const;

/** Misuses a Zend heap on purpose, requires the right report, and then undoes the damage so that the case can go on. */
export class Misuser {
  count = 0;
  private readonly zend: ZendControls;
  private readonly debug: boolean;

  constructor(zend: ZendControls, debug: boolean) {
    this.zend = zend;
    this.debug = debug;
  }

  /** Whether the heap promises to notice this misuse of this block. */
  canTry({ kind, block }: Request): boolean {
    if (block === undefined || kind === Op.foreignFree || kind === Op.badSize) return true;
    const guarded = this.debug && !block.persistent;
    return kind === Op.doubleFree ? true : guarded && (kind !== Op.writeAfterFree || block.size > 0);
  }

  inject(request: Request): void {
    const { kind, size: position } = request;
    const block = request.block as Block;
    this.count++;
    const guarded = this.debug && !block.persistent;
    const freeAgain = (): void => this.zend.free(block.start);
    const resize = (): void => void this.zend.realloc(block.start, 1);
    const verify = (): void => this.zend.verify?.();
    // Every route by which guard damage can come to light.
    const touch = [freeAgain, verify, resize][position % 3];
    this.zend.persistent = block.persistent;
    if (kind === Op.overflow) this.scribble(block.start + block.size + (position % GUARD), "overflow", block, touch);
    else if (kind === Op.underflow) this.scribble(block.start - 1 - (position % GUARD), "underflow", block, touch);
    else if (kind === Op.foreignFree) this.freeForeign(block, position, guarded);
    else if (kind === Op.badSize) this.askBadly(block, position);
    else {
      const useAgain = position % 2 ? resize : freeAgain;
      this.zend.free(block.start);
      if (kind === Op.writeAfterFree)
        this.scribble(block.start + (position % block.size), "write-after-free", block, verify);
      else if (guarded) this.require(["double-free"], block, useAgain);
      // Without guards, a freed page has no memory of having been a block.
      else this.require(["double-free", "foreign-pointer"], undefined, useAgain);
      if (!guarded) this.freeNeighbourIfEmpty(block);
    }
  }

  private freeForeign(block: Block, position: number, guarded: boolean): void {
    const { zend } = this;
    const route = position % 4;
    if (route === 0 && guarded && block.size > 1) {
      this.require(["interior-pointer"], block, () => zend.free(block.start + 1 + (position % (block.size - 1))));
    } else if (route === 0 && !guarded && block.usableSize > LARGEST_SMALL) {
      // Any of its later words, or the start of any of its later pages.
      const step = position % 8 === 0 || block.usableSize === PAGE ? 8 : PAGE;
      const inside = block.start + step * (1 + ((position >> 3) % (Math.min(block.usableSize, 512 * step) / step - 1)));
      this.require(["foreign-pointer"], undefined, () => zend.free(inside));
    } else if (route === 1 && zend.counters.realUsage > 0) {
      zend.persistent = !block.persistent;
      this.require(["wrong-allocator"], undefined, () => zend.free(block.start));
    } else {
      const outside = [-8, 2 ** 31, 2 ** 32 + block.start, block.start + 0.5, Number.NaN, 8, 2 ** 31 - 8][position % 7];
      const kinds = ["foreign-pointer", "interior-pointer", "wrong-allocator"];
      this.require(kinds, undefined, () => (route === 2 ? zend.realloc(outside, 8) : zend.free(outside)));
    }
  }

  /** A heap with no live block must refuse any pointer, not only the one that was freed last. */
  private freeNeighbourIfEmpty({ end }: Block): void {
    const { usage, persistentUsage } = this.zend.counters;
    if (usage === 0 && !persistentUsage)
      this.require(["double-free", "foreign-pointer"], undefined, () => this.zend.free(end));
  }

  private askBadly(block: Block, position: number): void {
    const size = [-1, -8, -(2 ** 32), 0.5, 8.5, 5000.5, Number.NaN][position % 7];
    const { zend } = this;
    this.require(["bad-size"], undefined, () => (position % 2 ? zend.realloc(block.start, size) : zend.alloc(size)));
  }

  private scribble(address: number, kind: string, block: Block, provoke: () => void): void {
    const { memory } = this.zend;
    memory.refresh();
    const flip = (): void => {
      const offset = memory.locate(address);
      memory.view.setUint8(offset, memory.view.getUint8(offset) ^ 0x5a);
    };
    flip();
    this.require([kind], block, provoke);
    flip();
  }

  private require(kinds: readonly string[], block: Block | undefined, action: () => void): void {
    requireReported(this.zend.catchMisuse?.(action), kinds, block);
  }
}
