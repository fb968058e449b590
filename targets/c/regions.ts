import { Ledger, type Stretch } from "../../model/ledger.ts";
import { hex, Violation } from "../../properties/violation.ts";

/** The arena and the regions of a case, if it has any. */
export class Regions extends Ledger {
  get exist(): boolean {
    return this.sizes.size > 0;
  }

  /** `offset` counts from the arena's start. */
  add(offset: number, size: number): void {
    // An empty region may start where another does.
    if (size > 0) this.noteLoan(this.stretches[0].start + offset, size);
  }

  /** How far an address lies outside the nearest. */
  distanceTo(address: number): number {
    return Math.min(...this.stretches.map((region) => distance(region, address)));
  }

  /** Such as "3 bytes past the end of the arena (4003 bytes at 0x…)". */
  describePlace(address: number): string {
    const { stretches } = this;
    const nearest = stretches.find((region) => distance(region, address) === this.distanceTo(address)) as Stretch;
    const { start, end } = nearest;
    const where =
      address < start
        ? `${bytes(start - address)} before`
        : address >= end
          ? `${address === end ? "just" : bytes(address - end)} past the end of`
          : "in";
    return `${where} ${nearest === stretches[0] ? "the arena" : "a region"} (${bytes(end - start)} at ${hex(start)})`;
  }

  writtenOutside(address: number): Violation {
    return outsideArena(`the allocator wrote to ${hex(address)}, ${this.describePlace(address)}`, address);
  }
}

export function outsideArena(message: string, address: number, stack?: readonly string[]): Violation {
  return new Violation("integrity", "outside-arena", message, { start: address, end: address + 1, ids: [] }, stack);
}

export function bytes(count: number): string {
  return count === 1 ? "1 byte" : `${count} bytes`;
}

function distance({ start, end }: Stretch, address: number): number {
  return Math.max(start - address, address - end + 1, 0);
}
