/* The arena and regions of a case. They lie in memory that is added for them, above all that the module has. */

import type { Config } from "../../cases/config.ts";
import type { Stretch } from "../../model/ledger.ts";
import { isAllowed } from "../c/arenas.ts";
import type { ArenaRules } from "../c/promises.ts";
import { Regions } from "../c/regions.ts";
import { PAGE_BYTES } from "./binary/outline.ts";
import { MAX_PRETENDED_PAGES } from "./binary/snippets.ts";
import type { LinearMemory } from "./memory.ts";

const MIB = 2 ** 20;
/** Left free below the arena, for regions, and for what the module's own malloc takes. */
const GAP_BYTES = 16 * MIB;
const MARGIN_BYTES = 1024;
/** Of each margin, this much is looked at after a call, and the rest when the case ends. */
const NEAR_BYTES = 32;
/** Of a larger region only the ends are filled. */
const FILLED_END_BYTES = 32 * 1024;
const MAX_REGIONS = 64;
/** No byte is 0 or 255. */
const CANARIES = Buffer.alloc(MARGIN_BYTES + 16, "ca359e61d728b44b53ac1de276893fc0", "hex");
const NOISE = Uint8Array.from({ length: 4099 }, (_, at) => Math.imul(at * at + 1, 0x9e3779b1) >>> 24);

/** Where arenas may lie in a memory of which the module has not yet taken more than it starts with. */
export function roomIn({ size, maxBytes }: LinearMemory): Stretch {
  const end = Math.min(maxBytes, MAX_PRETENDED_PAGES * PAGE_BYTES);
  const step = end - size > 4 * GAP_BYTES ? GAP_BYTES : PAGE_BYTES;
  return { start: step * Math.ceil((size + step / 2) / step), end };
}

export class Arena {
  start = 0;
  private readonly memory: LinearMemory;
  private readonly rules: ArenaRules;
  private readonly fill: Config["arenaFill"];
  private readonly room: Stretch;
  private readonly floor: number;
  private readonly spareBytes: number;
  private readonly regions = new Regions();
  private readonly offered: Stretch[] = [];
  /** The one below each region, and the one above. */
  private margins: Stretch[] = [];
  /** The memory's size when we last grew it. Whatever lies above, the module has added for itself. */
  private topBytes: number;

  /** Unless the module `ownsEnd` of its memory, as a libc does, an access just past the last region may trap. */
  constructor(memory: LinearMemory, rules: ArenaRules, fill: Config["arenaFill"], ownsEnd: boolean) {
    this.memory = memory;
    this.rules = rules;
    this.fill = fill;
    this.room = roomIn(memory);
    this.floor = (memory.size + this.room.start) / 2;
    this.spareBytes = ownsEnd ? 2 * MARGIN_BYTES : 0;
    this.topBytes = memory.size;
    memory.bounds = this;
  }

  get sizeBytes(): number {
    return this.regions.lentBytes;
  }

  /** False if the memory cannot hold it. */
  open(offset: number, size: number): boolean {
    const { room, rules } = this;
    const fits = room.start + offset + size + this.spareBytes <= room.end;
    this.start = room.start + (fits ? offset : offset % Math.max(4096, rules.alignment));
    // An arena that ends with a page is made to end with the memory.
    if ((this.start + size) % 4096 === 0 && offset > 0 && rules.alignment <= 4096)
      this.start += -(this.start + size) & (PAGE_BYTES - 1);
    this.regions.noteLoan(this.start, size);
    return this.offer(this.start, size);
  }

  /** Gets a region ready. False if it cannot lie there. */
  openRegion(offset: number, size: number): boolean {
    this.check(true);
    return isAllowed(this.rules, offset, size) && this.offer(this.start + offset, size);
  }

  acceptRegion(offset: number, size: number): void {
    this.regions.add(offset, size);
  }

  holds(start: number, end: number): boolean {
    return this.regions.holds(start, end);
  }

  /** Throws if the allocator has written just outside a region, or with `isWhole` anywhere in its margins. */
  check(isWhole: boolean): void {
    const reachBytes = isWhole ? MARGIN_BYTES : NEAR_BYTES;
    const { view } = this.memory;
    for (let index = 0; index < this.margins.length; index++) {
      const { start, end } = this.margins[index];
      const from = index % 2 === 0 ? Math.max(start, end - reachBytes) : start;
      for (let at = from, to = Math.min(end, from + reachBytes); at < to; at++)
        if (view.getUint8(at) !== CANARIES[at & 15]) throw this.regions.writtenOutside(at);
    }
  }

  private offer(start: number, size: number): boolean {
    const { memory, offered } = this;
    const end = start + size;
    const isTaken = offered.some((other) => start < other.end && end > other.start);
    const isOutside =
      start < this.floor || end + this.spareBytes > (memory.size > this.topBytes ? this.topBytes : this.room.end);
    if (isTaken || isOutside || offered.length === MAX_REGIONS || !memory.growTo(end + this.spareBytes)) return false;
    if (end + this.spareBytes > this.topBytes) this.topBytes = memory.size;
    offered.push({ start, end });
    const endBytes = size <= 8 * FILLED_END_BYTES ? Math.ceil(size / 2) : FILLED_END_BYTES;
    // New memory is zero, but a later region may lie where canaries were.
    for (const from of this.fill !== undefined || offered.length > 1 ? [start, end - endBytes] : [])
      memory.write(from, endBytes).fill(this.fill === "noise" ? NOISE : (this.fill ?? 0));
    this.margins = offered.flatMap((region) => this.marginsOf(region));
    for (const margin of this.margins) {
      const length = margin.end - margin.start;
      memory.write(margin.start, length).set(CANARIES.subarray(margin.start & 15, (margin.start & 15) + length));
    }
    return true;
  }

  /** Each is cut short where it meets another region, or the memory's end. */
  private marginsOf(region: Stretch): Stretch[] {
    const { start, end } = region;
    const others = this.offered.filter((other) => other !== region && other.end > other.start);
    const below = Math.max(
      start - MARGIN_BYTES,
      ...others.flatMap((other) => (other.start < start ? Math.min(other.end, start) : [])),
    );
    const above = Math.min(
      end + MARGIN_BYTES,
      this.memory.size,
      ...others.flatMap((other) => (other.end > end ? Math.max(other.start, end) : [])),
    );
    return [
      { start: below, end: start },
      { start: end, end: above },
    ];
  }
}
