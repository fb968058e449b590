/* A relocatable module leaves the places of its data, stack and heap to whoever loads it. */
import { Reader } from "./binary/bytes.ts";
import { type Outline, PAGE_BYTES } from "./binary/outline.ts";

/** Where Emscripten's loader puts a main module's data. */
const MEMORY_BASE = 1024;
const STACK_BYTES = 2 ** 16;
const MEMORY_INFO = 1;

export interface Placement {
  /** The values of imported globals, by name. */
  readonly addresses: Readonly<Record<string, number>>;
  readonly dataBase: number;
  readonly initialPages: number;
  readonly tableSize: number;
}

export function placementOf(outline: Outline): Placement {
  const imported = outline.imports.flatMap(({ kind, name }) => (kind === "global" ? name : []));
  const [dataBytes, alignmentLog, tableSize] = needsOf(outline);
  const dataBase = imported.includes("__memory_base") ? Math.max(MEMORY_BASE, 2 ** alignmentLog) : 0;
  const dataEnd = outline.data.reduce((top, { end }) => Math.max(top, end), dataBytes) + dataBase;
  const stackLow = 16 * Math.ceil(Math.max(dataEnd, MEMORY_BASE) / 16);
  const heapBase = stackLow + STACK_BYTES;
  const isPlaced = imported.some((name) => /^__(memory_base|heap_base|stack_pointer)$/.test(name));
  const initialPages = Math.max(outline.memory?.initial ?? 0, isPlaced ? Math.ceil(heapBase / PAGE_BYTES) : 0);
  const addresses = {
    __memory_base: dataBase,
    __global_base: dataBase,
    __table_base: 1,
    __data_end: dataEnd,
    __stack_low: stackLow,
    __stack_high: heapBase,
    __stack_pointer: heapBase,
    __heap_base: heapBase,
    __heap_end: initialPages * PAGE_BYTES,
  };
  return { addresses, dataBase, initialPages, tableSize: tableSize + 1 };
}

/** From the section that the convention for dynamic linking asks for, in its present form or its first. */
function needsOf({ sections }: Outline): number[] {
  for (const { bytes } of sections.filter(({ id }) => id === 0)) {
    const reader = new Reader(bytes);
    const name = reader.name();
    const info =
      name === "dylink" ? reader : name === "dylink.0" && reader.byte() === MEMORY_INFO && new Reader(reader.sized());
    if (info) return [info.unsigned(), info.unsigned(), info.unsigned()];
  }
  return [0, 0, 0];
}
