import type { Bounds } from "../../properties/bounds.ts";
import { hex, Violation } from "../../properties/violation.ts";

const ADDRESS_SPACE_BYTES = 2 ** 48;

interface Region {
  readonly start: number;
  readonly end: number;
}

/** The arena and the regions of a case, if it has any. The runner knows where blocks may lie, and says so with each. */
export class Regions implements Bounds {
  size: number = ADDRESS_SPACE_BYTES;
  /** The runner's answer for the block that is being judged. */
  holdsNext = true;
  private readonly regions: Region[] = [];

  get exist(): boolean {
    return this.regions.length > 0;
  }

  holds(): boolean {
    return this.holdsNext;
  }

  begin(start: number, size: number): void {
    this.regions.splice(0, this.regions.length, { start, end: start + size });
    this.size = size;
  }

  /** `offset` counts from the arena's start. */
  add(offset: number, size: number): void {
    const start = this.regions[0].start + offset;
    this.regions.push({ start, end: start + size });
    this.size += size;
  }

  /** How far an address lies outside the nearest. */
  distanceTo(address: number): number {
    return Math.min(...this.regions.map((region) => distance(region, address)));
  }

  /** Such as "3 bytes past the end of the arena (4003 bytes at 0x…)". */
  describePlace(address: number): string {
    const nearest = this.regions.find((region) => distance(region, address) === this.distanceTo(address)) as Region;
    const { start, end } = nearest;
    const where =
      address < start
        ? `${bytes(start - address)} before`
        : address >= end
          ? `${address === end ? "just" : bytes(address - end)} past the end of`
          : "in";
    return `${where} ${nearest === this.regions[0] ? "the arena" : "a region"} (${bytes(end - start)} at ${hex(start)})`;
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

function distance({ start, end }: Region, address: number): number {
  return Math.max(start - address, address - end + 1, 0);
}
