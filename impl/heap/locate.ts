import type { BlockInfo } from "../errors.ts";
import type { PageMap } from "./page-map.ts";
import { BLOCK_BYTES, PAGE_BYTES, RUN_BLOCKS } from "./size-classes.ts";

/** The block that a byte belongs to. The map does not know whether a small block is live. */
export function blockAround({ classes, spans }: PageMap, address: number): BlockInfo | undefined {
  if ((address & 0x7fffffff) !== address || address >> 12 >= spans.length) return undefined;
  let page = address >> 12;
  const sizeClass = classes[page];
  if (sizeClass !== 0) {
    const runStart = (page - spans[page]) * PAGE_BYTES;
    const size = BLOCK_BYTES[sizeClass];
    const index = Math.floor((address - runStart) / size);
    return index < RUN_BLOCKS[sizeClass] ? { pointer: runStart + index * size, size } : undefined;
  }
  while (page > 0 && spans[page] === 0 && classes[page] === 0) page--;
  const isInside = classes[page] === 0 && address >> 12 < page + spans[page];
  return isInside ? { pointer: page * PAGE_BYTES, size: spans[page] * PAGE_BYTES } : undefined;
}
