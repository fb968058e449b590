import type { BlockInfo, Site } from "./errors.ts";

/** What the emalloc API stands on: the Zend allocator itself, or the debug shield around it. */
export interface Allocator {
  readonly liveCount: number;
  /** The sum of the sizes that `liveBlocks` would list. */
  readonly liveBytes: number;
  alloc(size: number, site?: Site): number;
  allocAligned(size: number, alignment: number, site?: Site): number;
  realloc(pointer: number, size: number, site?: Site): number;
  free(pointer: number): void;
  blockSize(pointer: number): number;
  /** The block that a byte belongs to, if any. */
  blockAround(address: number): BlockInfo | undefined;
  /** In address order. */
  liveBlocks(): BlockInfo[];
  gc(): number;
  reset(): void;
  verify(): void;
}
